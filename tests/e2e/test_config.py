"""Configuration files as people save them, and what a mistake in one is told."""

import json

import pytest
import yaml

import frames as f
from daemon import ROOT
from replaying import braid, flow4

PLAIN = """\
node: {name: Zürich, hash_seed: 7, pop_top_eli: true}
ports:
  - {name: west}
  - {name: east, mtu: 1500}
links:
  - {name: a, port: east, mac: "02:00:00:00:01:0a"}
  - {name: b, port: east, mac: "02:00:00:00:01:0b", vlan: 10}
label_routes:
  - label: 100
    balance: equi_bandwidth
    next_hops:
      - {link: a, share: 1, labels: [200]}
      - {link: b, share: 2, labels: [300]}
  - {label: 101, pop: {}}
"""


def edited(old, new):
    assert old in PLAIN
    return PLAIN.replace(old, new)


SAME = {
    **{encoding: PLAIN.encode(encoding) for encoding in
       ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")},
    "big-endian mark": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "crlf": edited("\n", "\r\n"),
    "cr": edited("\n", "\r"),
    "document marks": "---\n" + PLAIN + "...\n",
    "json with tabs": json.dumps(yaml.safe_load(PLAIN), indent="\t"),
    "compact json": json.dumps(yaml.safe_load(PLAIN), separators=(",", ":")),
    "enum in capitals": edited("equi_bandwidth", "Equi-Bandwidth"),
    "enum with prefix": edited("equi_bandwidth", "BALANCE_EQUI_BANDWIDTH"),
    "camel case": edited("next_hops", "nextHops"),
    "mac in capitals with hyphens": edited("02:00:00:00:01:0a", "02-00-00-00-01-0A"),
    "mac with dots": edited("02:00:00:00:01:0a", "0200.0000.010a"),
    "mac without quotes": edited('"02:00:00:00:01:0a"', "02:00:00:00:01:0a"),
    "quoted numbers": edited("label: 100", 'label: " 100"').replace("[300]", "['300']"),
    "other number forms": edited("[200]", "[0xC8]").replace("[300]", "[0300.0]"),
    "yes for true": edited("true", "Yes"),
    "a lone value for a list": edited("[200]", "200"),
    "an empty pop": edited("{label: 101, pop: {}}", "label: 101\n    pop:"),
    "merge keys": edited("- {name: a,", "- &a {name: a,").replace("{name: b, port: east,",
                                                                  "{name: b, <<: *a,"),
}


def forwarded(folder, content):
    (folder / "node.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    f.write_pcap(folder / "in.pcap", [f.labelled([f.ELI, 99, 101, 100], flow4(n))
                                      for n in range(100)])
    run = braid("replay", folder / "node.yaml", "--in", f"west={folder}/in.pcap",
                "--out", folder / "out")
    assert run.returncode == 0, run.stderr
    return [f.parse(frame) for frame in f.read_pcap(folder / "out/east.pcap")]


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_another_spelling_gives_the_same_result(folder, content):
    sent = forwarded(folder, content)
    assert {(out.destination, *out.vlans, out.stack[0].label) for out in sent} == {
        ("02:00:00:00:01:0a", 200), ("02:00:00:00:01:0b", 10, 300)}
    assert sent == forwarded(folder, PLAIN)


LAUGHS = "label_routes:\n  - &r {next_hops: [&h {labels: [%s]}%s]}\n%s" % (
    ", ".join(["16"] * 500), ", *h" * 1000, "  - *r\n" * 1000)

MISTAKES = [
    (edited("share: 2", "shar: 2"),
     ':13: label_routes[0].next_hops[1]: there is no field "shar"; the nearest is "share"'),
    (edited("label_routes", "routes"),
     ':8: there is no field "routes"; the nearest is "label_routes"'),
    (edited("equi_bandwidth", "weigted"),
     ':10: label_routes[0].balance: "weigted" is not one of weighted, equi_bandwidth, adaptive; '
     'the nearest is "weighted"'),
    (edited("link: b", "link: bb"),
     ':13: label_route 100: next_hops[1].link: there is no link "bb"; the nearest is "b"'),
    (edited("b, port: east", "b, port: eats"),
     ':7: link "b": port: there is no port "eats"; the nearest is "east"'),
    (edited("pop: {}", "group: g"), ':14: label_route 101: group: there is no group "g"'),
    (edited("share: 2", "share: 65536"),
     ":13: label_route 100: next_hops[1].share: 65536 is not between 0 and 65535"),
    (edited("share: 2", "share: -2"), ':13: label_routes[0].next_hops[1].share: "-2" is not a'),
    (edited("share: 2", "share: 1.000"), '"1.000" is not a whole number'),
    (edited("share: 2", "share: 4294967298"), '"4294967298" is too large'),
    (edited("label: 101", "label: 15"), ":14: label_route 15: label: 15 is not between 16 and"),
    (edited("label: 101", "label: 100"), ":14: label_route 100: label: it is given twice"),
    (edited("[300]", "[1048576]"), ":13: label_route 100: next_hops[1].labels[0]: 1048576 is not"),
    (edited("[300]", "[300, 3]"), "labels[1]: 3 means pop and cannot stand beside other labels"),
    (edited("[300]", "[300, 1]"), "labels[1]: Router Alert cannot be the last label"),
    (edited("[300]", "[7, 300]"), "labels[0]: a next hop cannot push the special-purpose label 7"),
    (edited("[300]", str([300] * 17)), "labels: there are 17, and the limit is 16"),
    (edited("[300]", ""), ":13: label_routes[0].next_hops[1].labels: its value is missing"),
    (edited("[300]", "[300, ~]"), "labels[1]: expected one value, found nothing"),
    (edited("pop: {}", "next_hops: " + json.dumps([{"link": "a"}] * 65)),
     ":14: label_route 101: next_hops: there are 65, and the limit is 64"),
    (edited(", pop: {}", ""), "a route needs exactly one of next_hops, group, junction and pop"),
    (edited("pop: {}", "ttl_model: pipe, next_hops: {link: a}"),
     ":14: label_route 101: ttl_model: a next hop pops, and the pipe model has no"),
    (edited("share: 2", "queue: 1"), 'there is no queue 1, since port "east" has tx_queues 1'),
    (edited("mtu: 1500", "tc_queues: [0, 0, 0, 0, 0, 0, 0, 1]"),
     ':4: port "east": tc_queues[7]: there is no queue 1'),
    (edited(":01:0b", ":01"), ':7: link "b": mac: "02:00:00:00:01" is not a MAC address'),
    (edited("vlan: 10", "vlan: 4095"), ':7: link "b": vlan: 4095 is not between 0 and 4094'),
    (edited("mtu: 1500", "device: eth0"), ':4: port "east": device: "eth0" is neither a PCI'),
    (edited("{name: west}", "{name: east}"), ':4: port "east": name: it is given twice'),
    (edited("{name: west}", "{name: a=west}"), "name: a port's name has no ="),
    (edited("hash_seed: 7", "addresses: [192.0.2.256]"), ":1: node: addresses[0]: "),
    (edited("hash_seed: 7", "multipath: {ipv4: false, udp_ipv4: true}"),
     ":1: node: multipath.udp_ipv4: it cannot be on while ipv4 is off"),
    (edited("hash_seed: 7", "multipath: {ordered_aggregate: false}").replace(
        "balance: equi_bandwidth", "multipath: {oa_depth: 1}"),
     ":10: label_route 100: multipath.oa_depth: this node cannot carry it: ordered_aggregate is"),
    (edited("hash_seed: 7", "multipath: {ip_optional: false}").replace(
        "balance: equi_bandwidth", "multipath: {ip_allowed: false}"),
     ":10: label_route 100: multipath.ip_allowed: this node cannot carry it: IP keys are in use"),
    (edited("pop: {}", "pop: {}, group: g"), ":14: label_route 101: group: it cannot stand beside"),
    (edited("pop: {}", "pop: {vrf: red}"), ':14: label_route 101: pop.vrf: there is no vrf "red"'),
    (edited("vlan: 10", "neighbor: 192.0.2.9"), "a link has a mac or a neighbor, not both"),
    (PLAIN + "ip_routes: {prefix: 10.1.2.3/8, next_hops: {link: a}}",
     ':15: ip_route "10.1.2.3/8": prefix: "10.1.2.3/8" has bits beyond its length; the network is '
     "10.0.0.0/8"),
    (PLAIN + "ip_routes: {prefix: '::/129', next_hops: {link: a}}", "is not between 0 and 128"),
    (PLAIN + "ip_routes:\n- {prefix: '2001:DB8::/32', group: g}\n"
     "- {prefix: '2001:db8:0::/32', vrf: default, group: g}",
     ":17: ip_route 2001:db8::/32: prefix: it is given twice"),
    (PLAIN + "ip_routes: {prefix: '::/0', next_hops: {link: a}, entropy: {below: 2}}",
     "entropy: it needs entropy_label: true"),
    (PLAIN + "ip_routes: {prefix: '::/0', next_hops: {link: a}, bandwidth: {excess: drop}}",
     "bandwidth.mbps: it is not between"),
    (PLAIN + "interfaces:\n- {name: z, port: west, addresses: 10.0.0.1/8}\n"
     "- {name: y, port: east, addresses: 10.1.0.1/24}",
     ':17: interface "y": addresses[0]: it overlaps 10.0.0.0/8 of interface "z"'),
    (PLAIN + "interfaces: {name: i, port: west, vlan: 5}\n"
     "pseudowires: {name: p, port: west, next_hops: {link: a, labels: 500}}",
     ':16: pseudowire "p": port: interface "i" has this port already'),
    (PLAIN + "pseudowires: {name: p, port: west, next_hops: {link: a}}",
     "each one's last label must be the pseudowire's label at the far end"),
    (PLAIN + "runtime: {listen: '127.0.0.1:1'}", ":15: runtime: listen[0]: a TCP listener needs"),
    (PLAIN + "links: []", ":15: links: it is given twice"),
    (PLAIN + "---\nlinks: []", ":16: a file holds one YAML document only"),
    (edited("    balance", "\tbalance"), ":10: "),
    (edited("[200]}", "[200}"), ":12: did not find expected ',' or ']'"),
    (PLAIN.encode("latin-1"), ":1: invalid leading UTF-8 octet; save the file as UTF-8"),
    (PLAIN.encode("utf-16")[:-1], "it starts like UTF-16LE text"),
    ("# nothing\n", ":1: the file is empty"),
    ("- a\n", ":1: expected a mapping, found a list"),
    ("links: &a [*a]", ':1: no anchor "a" ends before this alias'),
    ("{<<: " * 100000, ":1: it is nested more than 32 deep"),
    ("links: " + "[" * 100000, ":1: links[0]: expected a mapping, found a list"),
    (LAUGHS, "anchors and aliases stand for more than 2000000 values"),
]


@pytest.mark.parametrize("content, message", MISTAKES, ids=[text[:60] for _, text in MISTAKES])
def test_a_mistake_is_told_with_its_place(folder, content, message):
    (folder / "bad.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    run = braid("check", folder / "bad.yaml")
    assert run.returncode == 1 and run.stderr.startswith(f"braid: {folder}/bad.yaml")
    assert message in run.stderr


def test_a_mistake_far_into_a_large_file_gets_its_line(folder):
    routes = [f"  - {{label: {1000 + n}, next_hops: [{{link: a}}]}}\n" for n in range(10000)]
    routes[9000] = routes[9000].replace("link: a", "link: c")
    (folder / "big.yaml").write_text(PLAIN + "".join(routes))
    assert ":9015: label_route 10000: next_hops" in braid("check", folder / "big.yaml").stderr


def test_a_file_over_the_size_limit_is_refused_unread(folder):
    with (folder / "huge.yaml").open("w") as sparse:
        sparse.truncate((512 << 20) + 1)
    assert "it is larger than 512 MiB" in braid("check", folder / "huge.yaml").stderr


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda p: p.name)
def test_the_examples_are_valid(path):
    run = braid("check", path)
    assert run.returncode == 0 and run.stdout.startswith("valid"), run.stderr
