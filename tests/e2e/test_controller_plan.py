"""The controller's file and output. Its algorithms are tested in tests/controller."""

import json
from xml.etree import ElementTree

import pytest

from controlling import TOPOLOGIES, controller, dag, links


def plan(topology, *flags):
    return json.loads(controller("plan", "-", "--json", *flags, stdin=topology).stdout)


def removed(topology, *flags):
    tunnel = plan(topology, *flags)["dags"][0]
    return {each["constraint"]: each["links"] for each in tunnel["removed"]}


def test_the_plan_has_junctions_and_reservations():
    result = plan({"links": links("AB AC CB", bandwidth_mbps=1000),
                   "dags": [dag("A", "B", slack=1, bandwidth_mbps=500)]})
    assert {junction["node"]: [(hop["link"], hop["to"], hop["share"])
                               for hop in junction["next_hops"]]
            for junction in result["dags"][0]["junctions"]} == {
                "A": [("AB", "B", 1), ("AC", "C", 1)], "C": [("CB", "B", 1)], "B": []}
    assert result["dags"][0]["junctions"][1]["backup"]["via"] == ["AB"]
    assert [each["utilization"] for each in result["reservations"]] == [0.25] * 3


def test_the_table_has_the_drafts_loads():
    table = controller("plan", TOPOLOGIES / "mlsp-figure-1.yaml").stdout
    loads = {row[1]: row[5] for row in map(str.split, table.splitlines()[2:])}
    assert [loads[link] for link in ("M-B", "S-B", "R-B")] == ["60000", "30000", "10000"]


def test_a_tunnel_that_does_not_fit_is_explained_and_the_others_are_planned():
    result = controller("plan", "-", stdin={
        "links": links("AB", colors=["red"]),
        "dags": [dag("A", "B", exclude=["red"]), dag("A", "B", name="other")]})
    assert result.returncode == 1
    assert "t: no path leads from A to an egress\n  exclude removed AB" in result.stderr
    assert result.stdout.startswith("other\n")


def test_a_border_node_refuses_a_method_that_it_lacks():
    text = (TOPOLOGIES / "tie-breaking.yaml").read_text().replace("name: R5", "name: R8")
    first, least, most = plan(text)["lsps"]
    assert [lsp["attribute_flags"] for lsp in (first, least, most)] == [0, 1 << 30, 1 << 29]
    assert first["junctions"] and not least["junctions"]
    assert least["path_error"] == {"node": "R8", "code": 2, "value": 103}


def test_the_picture_shows_any_name_and_the_parts(folder):
    odd = '<"B" & \\N>'
    controller("plan", "-", "--svg", folder / "t.svg", stdin={
        "links": [{"name": name, "a": "A", "b": odd} for name in "xy"], "dags": [dag("A", [odd])]})
    texts = [each.text for each in ElementTree.parse(folder / "t.svg").findall(".//{*}text")]
    assert sorted(texts) == sorted(["t", "A", odd, "50.0%", "50.0%"])


def test_legacy_nodes_have_the_drafts_defaults():
    topology = {"nodes": [{"name": "A", "legacy": "multipath"}, {"name": "B", "legacy": "ordered"}],
                "links": links("AB", bandwidth_mbps=40000) + links("AC BC", bandwidth_mbps=10000),
                "dags": [dag("A", "C", traffic={"carries": [{"ordered": True}]})]}
    assert removed(topology) == {"entropy_label": ["AB", "AC"]}
    assert removed({**topology, "plain_up_to_mbps": 10000}) == {"entropy_label": ["AB"]}


def test_capabilities_come_from_the_nodes_unless_the_file_has_them(start):
    node = start({"node": {"multipath": {"max_depth": 8}},
                  "ports": [{"name": "p", "device": "net_null0,no-rx=1"}],
                  "links": [{"name": "AC", "port": "p", "mac": "02:00:00:00:00:01",
                             "multipath": {"max_depth": 2}}]})
    topology = {"nodes": [{"name": "A", "api": node.target}], "links": links("AB AC CB"),
                "dags": [dag("A", "B", traffic={})]}
    assert removed(topology) == {}
    assert removed(topology, "--ask") == {"min_depth": ["AC"]}
    assert plan(topology, "--ask")["dags"][0]["forwarding_adjacency"]["max_depth"] == 7
    topology["nodes"][0]["multipath"] = {"max_depth": 3}
    assert removed(topology, "--ask") == {}


@pytest.mark.parametrize("line, complaint", [
    ("- {a: A, b: B}", 'name: "A-B" is given twice'),
    ("- {a: A, b: A}", "a link needs two nodes"),
    ("- {a: A, b: C, metric: 0}", "metric: 0 is not between"),
    ("- {a: A, b: C, metrik: 1}", '"metric"'),
    ("nodes: [{name: Bee}]", 'no link has the node "Bee"'),
    ("dags: [{name: t, ingresses: [A]}]", "egresses: there are none"),
    ("dags: [{name: t, ingresses: [A], egresses: [B, A]}]", 'egresses[1]: "A" is an ingress'),
    ("dags: [{name: t, ingresses: [A], egresses: [B], sub_lsps: weighted}]", "bandwidth_mbps"),
    ("dags: [{name: t, ingresses: [A], egresses: [B], traffic: {ordered: true}}]", "under lsps"),
    ("lsps: [{name: t, ingress: A, egress: B, prefixes: [10.0.0.1/8]}]", "beyond its length"),
    ("lsps: [{name: t, ingress: A, egress: B, prefixes: [10.0.0.0/]}]", "is no prefix"),
    ("lsps: [{name: t, ingress: A, egress: B, prefixes: ['::1', '0::1/128']}]", "already"),
])
def test_a_mistake_is_named_with_its_line(line, complaint):
    result = controller("plan", "-", stdin=f"links:\n- {{a: A, b: B}}\n{line}\n")
    assert result.returncode == 1
    assert "standard input:3: " in result.stderr and complaint in result.stderr
