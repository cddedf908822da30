import json
import subprocess

import pytest
import yaml

import frames as f
from daemon import BUILD
from replaying import braid, flow4, hops, link_mac, links, prefix_route, route
from running import IDLE_NODE, FileNode

ODD_NAMES = ["null", "No", "007", "a: b #c", 'say "\\"', "Zürich\u2028😀",
             "\\ud83d\\ude00", " x "]
STATE = {
    "node": {"name": "p1", "hash_seed": 2**64 - 1, "addresses": ["2001:db8::1"],
             "multipath": {"ipv6": False, "max_depth": 0}},
    "links": [{"name": name, "port": "east", "mac": link_mac(9), "vlan": 0}
              for name in ODD_NAMES],
    "groups": [{"name": "g", "balance": "equi_bandwidth", "next_hops": hops(1, 0)}],
    "label_routes": [route(1, 2, 3), {"label": 101, "group": "g", "multipath": {}},
                     {"label": 102, "ttl_model": "short_pipe", "pop": {}}],
}
EDGE = {
    "vrfs": [{"name": "red", "addresses": ["10.9.9.9"]}],
    "interfaces": [{"name": "i", "port": "west", "vlan": 5, "vrf": "red",
                    "addresses": ["10.0.0.1/24"]}, {"name": "j", "port": "west"}],
    "links": [{"name": "b", "neighbor": "192.0.2.9", "multipath": {"largest_microflow_mbps": 0.5},
               "components": [{"port": "east"}, {"port": "west", "share": 3}]}],
    "pseudowires": [{"name": "p", "port": "west", "vlan": 6, "flow_label": True,
                     "next_hops": hops(1)}],
    "ip_routes": [prefix_route(prefix=f"10.{n // 256}.{n % 256}.0/24", vrf="red", tc=0,
                               entropy_label=True, bandwidth={"mbps": 2.5})
                  for n in range(256, 1756)],
}


@pytest.fixture
def node(start):
    daemon = start(IDLE_NODE)
    daemon.apply(STATE)
    return daemon


@pytest.mark.parametrize("flags, read", [([], yaml.safe_load), (["--json"], json.loads)])
def test_a_dump_holds_what_was_applied_and_apply_and_check_accept_it(node, start, folder, flags,
                                                                     read):
    text = node.ctl("dump", *flags)
    dumped = read(text)
    assert {kind: dumped[kind] for kind in ("node", "groups", "label_routes")} == {
        kind: STATE[kind] for kind in ("node", "groups", "label_routes")}
    assert all(link in dumped["links"] for link in STATE["links"])

    assert node.json("apply", "-", "--replace", stdin=text)["changes"] == []
    (folder / "dump").write_text(text)
    assert braid("check", folder / "dump").returncode == 0
    other = start(IDLE_NODE)
    other.ctl("apply", folder / "dump")
    assert {**read(other.ctl("dump", *flags)), "runtime": dumped["runtime"]} == dumped


def test_the_edges_objects_are_dumped_shown_explained_and_deleted(node):
    node.apply(EDGE)
    dumped = yaml.safe_load(node.ctl("dump"))
    assert all(item in dumped[kind] for kind, items in EDGE.items() for item in items)
    assert node.json("apply", "-", "--replace", stdin=node.ctl("dump"))["changes"] == []

    assert len(node.json("show", "ip-routes")["ip_routes"]) == 1500
    assert node.json("show", "ip-routes", "--vrf", "default")["ip_routes"] == []
    assert "10.1.2.0/24" in node.ctl("show", "ip-routes", "10.1.2.0/24", "--vrf", "red")
    assert node.ctl("show", "neighbors").count("no answer") == 2
    assert node.json("show", "pseudowires")["pseudowires"][0]["delivered_packets"] == 0
    assert "too_big" in node.ctl("show", "slow-path") and "  west" in node.ctl("show", "links")

    def explain(vlan, destination):
        return node.json("explain", "--vlan", vlan, "--src", "10.0.0.2", "--dst", destination)

    assert explain(5, "10.1.2.3")["route"] == 'ip_route 10.1.2.0/24 in "red"'
    assert explain(6, "10.1.2.3")["route"] == 'pseudowire "p"'
    assert explain(5, "10.9.9.9")["slow_path"] == "local"
    assert explain(7, "10.1.2.3")["dropped"]["reason"] == "unknown_vlan"

    assert 'while interface "i" uses it' in node.try_ctl("delete", "vrf", "red").stderr
    assert node.json("delete", "ip-route", "10.1.2.0/24", "--vrf", "red")["deleted"] == 1
    assert explain(5, "10.1.2.3")["dropped"]["reason"] == "no_ip_route"
    node.apply({"links": links(1)}, "--replace")
    assert node.json("explain", 100)["dropped"]["reason"] == "unknown_label"


def test_a_dump_of_many_parts_is_one_document(node):
    node.apply({"label_routes": [route(1, 1, label=1000 + n) for n in range(12000)]})
    assert len(node.json("dump")["label_routes"]) == 12003
    assert node.json("apply", "-", stdin=node.ctl("dump"))["changes"] == []
    assert len(node.json("show", "routes")["label_routes"]) == 12003


def test_a_dry_run_lists_what_replace_would_do_and_does_none_of_it(node):
    before, wanted = node.ctl("dump"), {"links": links(2), "label_routes": [route(1, 1)]}
    lines = node.ctl("apply", "-", "--replace", "--dry-run", stdin=json.dumps(wanted)).splitlines()
    assert {'delete group "g"', "update label_route 100", "delete label_route 102"} < set(lines)
    assert lines[-1] == "dry run: 0 created, 1 updated, 13 deleted, 2 unchanged"
    assert node.ctl("dump") == before

    node.apply(wanted, "--replace")
    after = node.json("dump")
    assert after == {**wanted, **{key: after[key] for key in ("node", "runtime", "ports")}}


@pytest.mark.parametrize("last, message", [
    ("{label: 20, next_hops: {link: l33}}",
     ':9002: label_route 20: next_hops[0].link: there is no link "l33"; the nearest is "l3"'),
    ("{lable: 20}", ':9002: label_routes[9000]: there is no field "lable"'),
])
def test_a_mistake_at_the_end_of_a_long_file_gets_its_line_and_undoes_all(node, folder, last,
                                                                          message):
    before = node.ctl("dump")
    good = [f"{{label: {1000 + n}, pop: {{}}}}" for n in range(9000)]
    (folder / "long.yaml").write_text("\n- ".join(["label_routes:", *good, last]))
    run = node.try_ctl("apply", folder / "long.yaml")
    assert run.returncode == 1 and f"long.yaml{message}" in run.stderr
    assert node.ctl("dump") == before


def test_delete(node):
    assert "while label_route 101 uses it" in node.try_ctl("delete", "group", "g").stderr
    assert node.json("delete", "route", 101, 102)["deleted"] == 2
    assert "1 of them did not exist" in node.try_ctl("delete", "groups", "g", "h").stderr
    assert "groups" not in node.json("dump")


def test_show_gives_each_next_hop_its_part_within_a_tenth_of_a_point(node):
    (shown,) = node.json("show", "routes", 100)["label_routes"]
    assert [hop["fraction"] for hop in shown["next_hops"]] == pytest.approx(
        [1 / 6, 2 / 6, 3 / 6], abs=0.001)
    rows = [line.split() for line in node.ctl("show", "routes").splitlines()]
    assert rows[1] == ["100", "0", "0", "forward", "l0", "up", "1", "16.67%", "200"]
    assert rows[-1] == ["102", "0", "0", "pop"]
    assert "there is no label_route 999" in node.try_ctl("show", "routes", 999).stderr


@pytest.mark.parametrize("subject, key, word", [
    ("node", "instruction_set", "p1"), ("ports", "ports", "net_null"),
    ("links", "links", link_mac(3)),
    ("groups", "groups", "100.00%"), ("counters", "drops", "received"),
    ("workers", "workers", "CPU"),
])
def test_show_has_a_table_and_json(node, subject, key, word):
    assert word in node.ctl("show", subject) and node.json("show", subject)[key]


def test_explain_lists_keys_next_hop_and_stack(start):
    node = start({**IDLE_NODE, "label_routes": [route(labels=[300, 200]),
                                                {"label": 50, "pop": {}}]})
    flow = ["--src", "2001:db8::1", "--dst", "2001:db8::2", "--proto", "tcp", "--sport", 7,
            "--dport", 443, "--flow-label", 5]
    answer = node.json("explain", "50:0:9", "100:5", *flow)
    assert [(key["name"], key["value"]) for key in answer["keys"]] == [
        ("label", "100"), ("source", "2001:db8::1"), ("destination", "2001:db8::2"),
        ("protocol", "6"), ("flow_label", "5"), ("source_port", "7"), ("destination_port", "443")]
    assert answer["forwarded"] == {
        "next_hop": 0, "link": "l0", "port": "east", "queue": 0, "ethertype": "mpls", "tunnel": "",
        "stack": [{"label": 300, "tc": 5, "ttl": 8}, {"label": 200, "tc": 5, "ttl": 8}],
        "ip_ttl": 64, "member": "", "forwarding_adjacencies": []}
    assert "label 100, entropy_label 5000\n" in node.ctl("explain", "100,eli,5000", *flow)
    assert "ttl_expired: the outgoing TTL would be 0" in node.ctl("explain", "100:0:1")
    assert node.json("explain", 999)["dropped"]["reason"] == "unknown_label"
    assert "stack[0].tc: 8 is not between" in node.try_ctl("explain", "100:8").stderr
    assert node.json("show", "routes", 100)["label_routes"][0]["packets"] == 0


def test_explain_names_the_link_that_real_frames_take(start, folder):
    node = FileNode(start, folder, [f.labelled([100], flow4(n)) for n in range(20)],
                    label_routes=[route(1, 1, 1, 1)])
    _, (sent,) = node.run()
    explained = [node.daemon.json("explain", 100, "--src", "198.18.0.0", "--dst", "198.51.100.9",
                                  "--sport", 1024 + n, "--dport", 5001)["forwarded"]["next_hop"]
                 for n in range(20)]
    assert [out.destination for out in sent] == [link_mac(hop) for hop in explained]


def test_watch_prints_events(node):
    command = [BUILD / "braidctl", "--target", node.target, "watch", "--after", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        lines = [watch.stdout.readline() for _ in range(4)]
        watch.terminate()
    assert lines[0].endswith("#1  port west is up\n")
    assert lines[3].endswith("revision 2: 12 created, 1 updated, 0 deleted\n")


def test_a_daemon_that_is_gone_and_a_wrong_command_have_their_own_exit_status(node):
    assert node.try_ctl("show", "nonsense").returncode == 2
    node.stop()
    for command in ["show"], ["dump"], ["apply", "-"]:
        run = node.try_ctl(*command, stdin="links: []")
        assert run.returncode == 1 and f"no daemon answers at {node.target}" in run.stderr


def test_braidctl_links_no_dpdk():
    libraries = subprocess.run(["ldd", BUILD / "braidctl"], capture_output=True, text=True).stdout
    assert "libgrpc" in libraries and "librte" not in libraries


def test_apply_reports_progress_on_a_large_file_only(start):
    node = start(IDLE_NODE)

    def progress(count, *flags):
        routes = [route(label=label) for label in range(100, 100 + count)]
        result = node.try_ctl("apply", "-", *flags, stdin=json.dumps({"label_routes": routes}))
        assert result.returncode == 0
        return result.stderr.splitlines()

    *sending, last = progress(20000, "--progress")
    percents = [int(line.removeprefix("sending: ").removesuffix("%")) for line in sending]
    assert percents == pytest.approx([20, 41, 61, 82], abs=3) and last == "checking and applying"
    assert progress(20000) == progress(10, "--progress") == []
