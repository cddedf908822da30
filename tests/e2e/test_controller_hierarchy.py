"""What the planner makes of servers and clients, disjoint tunnels, and shared failures."""

import json

import pytest

from controlling import controller, dag, links


def plan(**topology):
    run = controller("plan", "--json", "-", stdin=topology)
    assert run.stdout, run.stderr
    report = json.loads(run.stdout)
    return {tunnel["name"]: tunnel for tunnel in report["dags"] + report["lsps"]}


def used(tunnel):
    return {hop["link"] for junction in tunnel["junctions"] for hop in junction["next_hops"]}


def removed(tunnel):
    return {each["constraint"]: each["links"] for each in tunnel["removed"]}


def lsp(name, ends="AE", **more):
    return {"name": name, "ingress": ends[0], "egress": ends[1], **more}


def server(**more):
    return dag("B", "D", name="s", **{"forwarding_adjacency": {}, **more})


ORDERED = {"traffic": {"ordered": True, "pseudowires": True}}
UNORDERED = {"multipath": {"ordered_aggregate": False}}


def test_clients_are_admitted_up_to_the_servers_bandwidth():
    found = plan(links=links("AB BC CD DE"), dags=[server(bandwidth_mbps=100)],
                 lsps=[lsp(name, bandwidth_mbps=60) for name in "xy"])
    assert used(found["x"]) == {"AB", "s", "DE"}
    assert used(found["y"]) == {"AB", "BC", "CD", "DE"}
    assert removed(found["y"])["bandwidth"] == ["s"]


def test_an_ordered_client_makes_its_server_require_the_entropy_label_and_move():
    network = [*links("AB DE"), *links("BC CD BF", **UNORDERED),
               *links("FD", multipath={"ordered_aggregate": False, "entropy_label": False})]
    alone = plan(links=network, dags=[server()])["s"]
    assert used(alone) == {"BC", "CD", "BF", "FD"}
    assert not alone["forwarding_adjacency"]["ordered_aggregate"]

    found = plan(links=network, dags=[server()], lsps=[lsp("x", **ORDERED)])
    assert used(found["x"]) == {"AB", "s", "DE"} and used(found["s"]) == {"BC", "CD"}
    assert found["s"]["multipath"]["entropy_label_required"]
    assert found["s"]["forwarding_adjacency"]["ordered_aggregate"]


def test_without_an_entropy_label_the_server_signals_where_its_ordered_clients_lie():
    found = plan(links=links("AB BC CD DE"), dags=[server(traffic={"entropy_label": False})],
                 lsps=[lsp("x", **ORDERED)])
    assert "s" in used(found["x"]) and found["s"]["multipath"]["oa_depth"] == 2


@pytest.mark.parametrize("more, reason", [
    ({"forwarding_adjacency": {"fixed": True}}, "server_fixed"),
    ({"traffic": {"entropy_label": False}}, "server_path")])
def test_a_client_that_its_server_cannot_suit_is_refused_with_the_reason(more, reason):
    network = [*links("AB DE"), *links("BC CD", **UNORDERED)]
    found = plan(links=network, dags=[server(**more)], lsps=[lsp("x", **ORDERED)])
    assert found["x"]["problem"] and removed(found["x"])[reason] == ["s"]
    assert found["s"] == plan(links=network, dags=[server(**more)])["s"]


def test_a_fixed_server_takes_the_clients_that_it_was_told_of():
    fixed = server(forwarding_adjacency={"fixed": True},
                   traffic={"carries": [{**ORDERED["traffic"], "bandwidth_mbps": 10}]})
    found = plan(links=links("AB BC CD DE"), dags=[fixed], lsps=[
        lsp("x", bandwidth_mbps=5, **ORDERED), lsp("y", bandwidth_mbps=50, **ORDERED)])
    assert "s" in used(found["x"]) and removed(found["y"])["server_fixed"] == ["s"]


@pytest.mark.parametrize("more", [{"exclude": ["red"]}, {"exclude_risks": ["duct"]}])
def test_a_client_avoids_what_lies_under_a_server(more):
    network = [*links("AB DE CD"), *links("BC", colors=["red"], risks=["duct"]),
               *links("BD", metric=9)]
    assert used(plan(links=network, dags=[server()], lsps=[lsp("x", **more)])["x"]) == {
        "AB", "BD", "DE"}


def test_sub_lsps_keep_to_real_links():
    found = plan(links=links("AB BC CD"), dags=[server(), dag("A", "D", sub_lsps="equi_bandwidth")])
    assert used(found["t"]) == {"AB", "BC", "CD"}


def test_a_server_that_reserves_nothing_admits_no_bandwidth():
    found = plan(links=links("AB BC CD DE", bandwidth_mbps=100), dags=[server()],
                 lsps=[lsp("x", bandwidth_mbps=10), lsp("y")])
    assert removed(found["x"]) == {"bandwidth": ["s"]} and "s" in used(found["y"])


@pytest.mark.parametrize("first", [{"exclude": ["red"]}, {"disjoint_from": ["z"]}])
def test_a_server_does_not_move_to_where_a_client_of_its_client_may_not_go(first):
    network = [*links("AB DE BC"), *links("CD", multipath={"entropy_label": False}),
               *links("BF FD", metric=2, colors=["red"])]
    found = plan(links=network, dags=[server(), dag("A", "D", name="u", forwarding_adjacency={})],
                 lsps=[lsp("z", "FD"), lsp("x", **first), lsp("y", "BD", **ORDERED)])
    assert (used(found["s"]), used(found["x"])) == ({"BC", "CD"}, {"u", "DE"})
    assert removed(found["y"])["server_clients"] == ["s"]


def test_a_backup_avoids_the_node_that_a_server_cannot():
    network = [*links("BC CD"), *links("BF FD", metric=5)]
    found = plan(links=network, dags=[server(protect="none"),
                                      dag("B", "D", slack=1, protect="node")])["t"]
    assert used(found) == {"s", "BC", "CD"} and found["junctions"][0]["backup"]["link"] == "BF"


def test_a_disjoint_tunnel_keeps_its_loose_hops():
    found = plan(links=[*links("AN NZ"), *links("AM MZ", metric=2)], lsps=[
        lsp("x", "AZ", loose_hops=["M"]), lsp("y", "AZ", disjoint_from=["x"])])
    assert (used(found["x"]), used(found["y"])) == ({"AM", "MZ"}, {"AN", "NZ"})


def test_prefixes_say_which_versions_a_tunnel_may_contain():
    network = links("AB", multipath={"ipv6": False, "largest_microflow_mbps": 10000})
    traffic = {"needs_ip_keys": True, "entropy_label": False, "ipv4": True,
               "largest_microflows_mbps": [40000, 100]}
    found = plan(links=network, lsps=[
        lsp(name, "AB", bandwidth_mbps=40000, traffic=traffic, prefixes=[prefix])
        for name, prefix in [("four", "198.51.100.0/24"), ("six", "2001:db8::/32")]])
    assert used(found["four"]) == {"AB"} and found["six"]["multipath"]["may_contain_ipv6"]
    assert removed(found["six"]) == {"needs_ip_keys": ["AB"]}


def test_ip_beside_pseudowires_without_a_control_word_has_an_ip_depth():
    traffic = {"ipv4": True, "without_control_word": True}
    found = plan(links=links("AB"), lsps=[lsp("x", "AB", traffic=traffic)])["x"]["multipath"]
    assert (found["ip_allowed"], found["ip_depth"]) == (False, 1)


def test_a_tunnel_that_is_hashed_on_ip_advertises_no_ordered_aggregates():
    found = plan(links=links("AB"),
                 lsps=[lsp("x", "AB", traffic={"ipv4": True, "entropy_label": False})])
    assert not found["x"]["forwarding_adjacency"]["ordered_aggregate"]


@pytest.mark.parametrize("egress", [{"legacy": "ordered"}, {"accepts_entropy_labels": False},
                                    {"multipath": {"entropy_label": False}}])
def test_an_egress_that_knows_no_entropy_label_gets_none(egress):
    found = plan(nodes=[{"name": "B", **egress}], links=links("AB"), lsps=[
        lsp("x", "AB", traffic={"ipv4": True}), lsp("y", "AB", traffic={"entropy_label": True})])
    assert not found["x"]["multipath"]["entropy_label_used"] and used(found["x"]) == {"AB"}
    assert "none is accepted at B" in found["x"]["warnings"][0]
    assert removed(found["y"]) == {"egress_entropy_label": ["AB"]}


@pytest.mark.parametrize("protect", ["node", "risk"])
def test_next_hops_that_share_a_failure_get_a_backup_or_a_warning(protect):
    duct = [{"name": name, "a": "A", "b": "B", "risks": ["duct"]} for name in ("one", "two")]
    tunnel = [dag("A", "C", protect=protect)]
    found = plan(links=[*duct, *links("BC"), *links("AD DC", metric=5)], dags=tunnel)["t"]
    first = found["junctions"][0]
    assert (first["backup"]["link"], first["protects"], found["warnings"]) == ("AD", protect, [])

    run = controller("plan", "-", stdin={"links": [*duct, *links("BC")], "dags": tunnel})
    assert run.returncode == 0
    assert f"warning: t: no backup avoids the {protect} that all next hops share at A" in run.stderr


def test_disjoint_tunnels_are_found_where_the_shortest_path_would_leave_no_second():
    network = [*links("AB BC CD"), *links("AC BD", metric=3)]
    found = plan(links=network, lsps=[lsp("x", "AD"), lsp("y", "AD", disjoint_from=["x"])])
    assert sorted(sorted(used(each)) for each in found.values()) == [["AB", "BD"], ["AC", "CD"]]


@pytest.mark.parametrize("by, second", [("link", {"AM2", "MD2"}), ("node", {"AX", "XD"}),
                                        ("risk", {"AY", "YD"})])
def test_dags_keep_apart_by_link_node_or_risk(by, second):
    network = [*links("AM MD", risks=["duct"]), *links("AM2 MD2", metric=2, risks=["duct"]),
               *links("AX XD", metric=3, risks=["duct"]), *links("AY YD", metric=4)]
    found = plan(links=network, dags=[dag("A", "D", disjoint_from=["u"], disjoint_by=by),
                                      dag("A", "D", name="u")])
    assert (used(found["t"]) | used(found["u"])) == {"AM", "MD"} | second
    assert not used(found["t"]) & used(found["u"])


@pytest.mark.parametrize("more, message", [
    ({"disjoint_from": ["tt"]}, 'there is no tunnel "tt"'),
    ({"type": "static_label"}, "label: it is missing"),
    ({"label": 100}, "it needs type: static_label"),
    ({"type": "gre"}, "source"),
    ({"type": "gre6", "source": "192.0.2.1", "destination": "192.0.2.2"}, "gre6 needs IPv6"),
    ({"without_entropy": "pin"}, "ip_in_ip and gre"),
    ({"police": True}, "it needs a bandwidth_mbps"),
    ({"per_packet": True, "traffic": {"carries": [{"ordered": True}]}}, "it would reorder"),
    ({"name": "AB", "forwarding_adjacency": {}}, "a link has the tunnel's name"),
    ({"egresses": ["B", "C"], "forwarding_adjacency": {}}, "one ingress and one egress")])
def test_a_tunnel_that_makes_no_sense_is_refused(more, message):
    topology = {"links": links("AB BC"), "dags": [{**dag("A", "B"), **more}]}
    run = controller("plan", "-", stdin=topology)
    assert run.returncode == 1 and message in run.stderr
