"""Files as people type them: what is understood, and what the refusal says."""

import json
import subprocess

import jsonschema
import pytest
import yaml

import frames as f
from daemon import BUILD, ROOT
from replaying import braid, flow4, flow6, unlabelled
from running import IDLE_NODE

HEAD = """\
ports: [{name: west}, {name: east}]
links: [{name: l0, port: east, mac: "02:00:00:00:01:00"}]
"""


def check(folder, text):
    (folder / "node.yaml").write_text(text)
    return braid("check", folder / "node.yaml")


USUAL_WORDS = """\
x-hop: &hop {link: l0, labels: implicit-null}
x-notes: [[anything, {at: all}]]
node: {addresses: [192.0.2.1/32, "2001:db8::1/128"]}
links:
  - {name: a, port: east, neighbor: 10.0.0.2, bfd: true, bandwidth_mbps: 10G}
  - {name: b, port: east, neighbor: 10.0.0.3, bfd: no, bandwidth_mbps: 2.5 Gbps}
  - {name: c, port: east, neighbor: 10.0.0.4, bandwidth_mbps: 64 kbit/s}
  - {name: d, port: east, neighbor: 10.0.0.5, bandwidth_mbps: 1e3}
label_routes:
  - {label: 100, pop: true}
  - {label: 101, next_hops: [*hop, {link: l1, labels: [explicit-null, ipv6-explicit-null]}]}
"""


def test_the_usual_words_stand_for_their_numbers(start):
    node = start(IDLE_NODE)
    node.ctl("apply", "-", stdin=USUAL_WORDS.replace("explicit-null,", "Explicit_Null,"))
    state = node.json("dump")
    assert state["node"]["addresses"] == ["192.0.2.1", "2001:db8::1"]
    assert [(link["bandwidth_mbps"], "bfd" in link) for link in state["links"][:4]] == [
        (10000, True), (2500, False), (0.064, False), (1000, False)]
    pop, swap = state["label_routes"]
    assert pop["pop"] == {}
    assert [hop.get("labels", [3]) for hop in swap["next_hops"]] == [[3], [0, 2]]


def test_explicit_null_is_that_of_the_prefixs_ip_version(replay):
    routes = [{"next_hops": [{"link": "l0", "labels": ["ipv4-explicit-null", "explicit-null"]}],
               "prefix": prefix} for prefix in ("0.0.0.0/0", "::/0")]
    result = replay([unlabelled(flow4()), unlabelled(flow6())], ip_routes=routes)
    assert [[entry.label for entry in frame.stack] for frame in result.sent] == [
        [0, 0], [0, 2]]  # RFC 3032 §2.1


@pytest.mark.parametrize("text, cure", [
    ("ip_routes: [{prefix: ::/0, discard: blackhole}]", 'in quotes, like "::/0"'),
    ("node: {addresses: [2001:db8::]}", "in quotes"),
    ("ip_routes: [{prefix: 10.9.0.0 255.255.0.0, local: true}]", "write 10.9.0.0/16"),
    ("ip_routes: [{prefix: 10.9.0.0/255.255.255.0, local: true}]", "write 10.9.0.0/24"),
    ("label_routes: [{label: 100, next_hops: [{link: l0, labels: 200/300}]}]", "[200, 300]"),
    ("label_routes: [{label: 100, next_hops: [{link: l0, weight: 2}]}]", 'is called "share"'),
    ("```", "Markdown fence"),
    ("node: {multipath: {largest_microflow_mbps: 10 GB/s}}", "may mean bytes"),
    ("node: {multipath: {largest_microflow_mbps: 10 furlongs}}", "a rate like 100M"),
    ("node: {addresses: 192.0.2.1/24}", "only an interface's address"),
    ("node: {x-note: 1}", 'no field "x-note"'),
    ('vrfs: [{name: "red\\u009b2J"}]', "no control characters"),
    ('vrfs: [{name: red, description: "two\\nlines"}]', "description: it is one line"),
])
def test_a_refusal_gives_the_cure_and_the_line(folder, text, cure):
    done = check(folder, HEAD + text + "\n")
    assert done.returncode == 1 and cure in done.stderr and "node.yaml:3:" in done.stderr
    assert "\x9b" not in done.stderr


@pytest.mark.parametrize("written", [
    lambda key: key[:19] + "x" + key[20:],
    lambda key: " ".join(key[n:n + 8] for n in range(0, 40, 8)),
    lambda key: ":".join(key[n:n + 2] for n in range(0, 40, 2)),
])
def test_a_key_in_the_wrong_field_is_not_repeated_however_it_is_written(folder, written):
    key = written("5d1e07a9c3b24f68e09a7d3c41b6f28e9c0d5a17")
    done = check(folder, HEAD + f'tunnels: [{{name: t, esp: {{outbound: {{spi: "{key}"}}}}}}]')
    assert "spi" in done.stderr and key[:5] not in done.stderr and key[-5:] not in done.stderr


@pytest.mark.parametrize("association", ["{spi: 256, key: 5d1e07a9, c3b24f68}", "{key c3b24f68}",
                                         "{spi: c3b24f68}", "c3b24f68"])
def test_a_short_piece_of_a_key_beside_its_field_is_not_repeated(folder, association):
    done = check(folder, HEAD + f"tunnels: [{{name: t, esp: {{outbound: {association}}}}}]")
    assert "outbound" in done.stderr and "c3b2" not in done.stderr


def test_a_prefix_without_a_length_is_a_host_route_and_says_so(folder):
    done = check(folder, HEAD + "ip_routes: [{prefix: 10.9.0.0, local: true},"
                                " {prefix: 10.8.0.1/32, local: true}]")
    assert done.returncode == 0
    assert done.stderr == ("braid: ip_route 10.9.0.0/32 was given no length, "
                           "so it is a route to one host\n")


def test_a_port_is_named_as_on_a_router(folder):
    f.write_pcap(folder / "in.pcap", [f.labelled([100], flow4())])

    def replay(other):
        (folder / "node.yaml").write_text(
            HEAD.replace("west", other).replace("east", "xe-0/0/1")
            + "label_routes: [{label: 100, next_hops: {link: l0, labels: 200}}]")
        return braid("replay", folder / "node.yaml", f"--in={other}={folder}/in.pcap",
                     "--out", folder / "out")

    assert replay("../xe-0/0/0").returncode == 0
    assert sorted(path.name for path in (folder / "out").iterdir()) == [
        ".._xe-0_0_0.pcap", "xe-0_0_1.pcap"]
    assert len([*f.read_pcap(folder / "out/xe-0_0_1.pcap")]) == 1
    assert "two ports would both write xe-0_0_1.pcap" in replay("xe-0_0_1").stderr


def test_a_colour_or_risk_that_nothing_has_is_warned_of(folder):
    def warnings(**constraints):
        (folder / "net.json").write_text(json.dumps({
            "nodes": [{"name": "a"}, {"name": "b"}],
            "links": [{"a": "a", "b": "b", "colors": ["red"], "risks": ["duct-1"]},
                      {"name": "spare", "a": "a", "b": "b"}],
            "lsps": [{"name": "t", "ingress": "a", "egress": "b", **constraints}]}))
        return subprocess.run([BUILD / "braid-controller", "plan", folder / "net.json"],
                              capture_output=True, text=True).stderr

    assert warnings(exclude=["red"], exclude_risks=["duct-1"]) == ""
    assert 'exclude: no link has the colour "Red"; the nearest is "red"' in warnings(exclude="Red")
    assert 'risk "duct1"; the nearest is "duct-1"' in warnings(exclude_risks="duct1")


def test_the_controller_and_rsvp_warn_of_a_prefix_without_a_length():
    lsps = [{"name": "t", "egress": "192.0.2.2", "prefixes": ["10.9.0.0", "10.8.0.1/32"]}]
    files = {("braid-controller", "plan"): {"links": [{"a": "w", "b": "192.0.2.2"}],
                                            "lsps": [{**lsps[0], "ingress": "w"}]},
             ("braid-rsvp", "check"): {"router_id": "192.0.2.1", "all_interfaces": True,
                                       "ospf": {}, "lsps": lsps}}
    for (program, command), file in files.items():
        done = subprocess.run([BUILD / program, command, "-"], input=json.dumps(file), text=True,
                              capture_output=True)
        assert (done.returncode, done.stderr) == (0, (
            f"{program}: warning: t: prefixes: 10.9.0.0/32 was given no length, so it is a route "
            "to one host\n"))


def test_the_schema_takes_what_braid_takes_and_finds_slips():
    schema = json.loads((ROOT / "install/braid.schema.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    examples = [ROOT / "install/braid.yaml", *(ROOT / "examples").glob("*.yaml")]
    for text in USUAL_WORDS, *(path.read_text() for path in examples):
        validator.validate(yaml.safe_load(text))
    for slip in ["link: []", "links: [{nmae: a}]", "groups: [{balance: even}]", "node: {x-a: 1}",
                 "label_routes: [{label: 1048576}]", "links: [{bandwidth_mbps: 10 GB}]",
                 "groups: [{next_hops: [{labels: 200/300}]}]", "ports: [{shutdown: 2}]"]:
        assert not validator.is_valid(yaml.safe_load(slip)), slip


@pytest.mark.parametrize("program, folder_name, slip", [
    ("braid-controller", "topologies", "dags: [{shares: equal}]"),
    ("braid-rsvp", "rsvp", "interfaces: [{bfd: {interval: 50}}]")])
def test_the_other_programs_schemas_take_their_examples_and_find_slips(program, folder_name, slip):
    schema = json.loads((ROOT / f"install/{program}.schema.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    texts = [path.read_text() for path in (ROOT / "examples" / folder_name).iterdir()]
    for text in texts:
        validator.validate(yaml.safe_load(text))
    assert texts and not validator.is_valid(yaml.safe_load(slip))
