"""Multipath tunnels across several daemons, with traffic."""

import random

import pytest

from daemon import wait_for
from mesh import FLOWS, Mesh, split

DIAMOND = "AB AC BD CD"
BFD = {"interval_ms": 100, "multiplier": 10}  # slow enough for a crowded machine


@pytest.fixture
def mesh(connect, folder):
    return lambda links, **options: Mesh(connect, folder, links, **options)


def about(*shares):
    return pytest.approx([share / sum(shares) for share in shares], abs=0.02)


def multipath_lsp(net, paths, **more):
    """Each path, with its bandwidth in Gb/s, is a sub-LSP."""
    junctions = {name: {"tunnel_id": "t", "sub_lsps": []} for name in net.nodes}
    for number, (path, gbps) in enumerate(paths.items(), 1):
        for at, name in enumerate(path):
            sub_lsp = {"id": number, "bandwidth_mbps": 1000 * gbps, **more}
            if at > 0:
                sub_lsp["upstream"] = {"node": path[at - 1], "link": path[at - 1:at + 1]}
            if at < len(path) - 1:
                sub_lsp["downstream_link"] = path[at:at + 2]
            junctions[name]["sub_lsps"].append(sub_lsp)
    return junctions


def test_sub_lsps_of_10_20_and_30_gbps_split_1_2_3(mesh):
    net = mesh("YP YQ YR PB QB RB")
    with net.controller():
        net.provision(multipath_lsp(net, {"YPB": 10, "YQB": 20, "YRB": 30}))
    net.steer()
    assert split(net.run(), "YP", "YQ", "YR") == about(1, 2, 3)


def test_figure_1_splits_1_3_then_2_1_then_1_1_2(mesh):
    net = mesh("AM AX MB XY XS YP YQ YR PT QT TB RB SB")
    with net.controller():
        net.provision(multipath_lsp(
            net, {"AMB": 30, "AXYPTB": 15, "AXYQTB": 15, "AXYRB": 30, "AXSB": 30}))
    net.steer()
    counts = net.run()
    assert split(counts, "AM", "AX") == about(1, 3)
    assert split(counts, "XY", "XS") == about(2, 1)
    assert split(counts, "YP", "YQ", "YR") == about(1, 1, 2)
    assert split(counts, "MB", "TB", "RB", "SB") == about(1, 1, 1, 1) and counts["B"] == FLOWS


def test_equi_bandwidth_sub_lsps_of_30_gbps_reserve_15_and_then_10_on_each_link(mesh):
    net = mesh("AL AM LS MS SP SQ SR PT QT RT")
    paths = ["ALSPT", "AMSQT", "ALSRT", "AMSPT", "ALSQT"]
    junctions = multipath_lsp(net, dict.fromkeys(paths, 0), equi_bandwidth=True)
    signalled = {1: 30000}
    with net.controller():
        for name in "ALMSPQRT":
            for sub_lsp in junctions[name]["sub_lsps"]:
                sub_lsp["bandwidth_mbps"] = signalled.get(sub_lsp["id"], 0)
            net[name].put(junctions=[junctions[name]])
            signalled.update({each.id: each.downstream_mbps
                              for each in net[name].junction().sub_lsps})
        net.await_state("A", "JUNCTION_STATE_UP")

    def reserved(name):
        return {link.name: (link.reserved_in_mbps, link.reserved_out_mbps)
                for link in net.counters(name).links if link.name != "out"}

    assert reserved("A") == {"AL": (0, 15000), "AM": (0, 15000)}
    assert reserved("S") == {"LS": (15000, 0), "MS": (15000, 0), "SP": (0, 10000),
                             "SQ": (0, 10000), "SR": (0, 10000)}
    assert reserved("T") == dict.fromkeys(["PT", "QT", "RT"], (10000, 0))
    net.steer()
    counts = net.run()
    assert split(counts, "AL", "AM") == about(1, 1)
    assert split(counts, "SP", "SQ", "SR") == about(1, 1, 1)


@pytest.mark.parametrize("labels", ["signalled", "one for all", "one each"])
def test_a_transit_egress_takes_its_share_under_each_kind_of_label(mesh, labels):
    net = mesh("AB BC")
    junctions = net.junctions({"AB": 1, "BC": 3})
    junctions["B"]["egress_share"] = 1
    for number, junction in enumerate(junctions.values()):
        if labels != "signalled":
            junction.update(type="TUNNEL_TYPE_STATIC_LABEL", label=500)
        if labels == "one each":
            junction["label"] += number
            for nhop in junction["nhops"]:
                nhop["label"] = 501 + number
    with net.controller():
        net.provision(junctions)
    net.steer()
    assert split(net.run(), "B", "C") == about(1, 3)


def test_versions_that_reverse_a_link_arrive_in_any_order_and_lose_no_packet(mesh):
    net = mesh("AB AC BC BD CD", endless=True)
    dags = [{"AB": 1, "BC": 1, "CD": 1}, {"AC": 1, "CB": 1, "BD": 1},
            {"AB": 1, "AC": 2, "BD": 1, "BC": 1, "CD": 1}]
    rng = random.Random(1)
    with net.controller():
        for version in range(9):
            junctions = list(net.junctions(dags[version % 3], version).items())
            rng.shuffle(junctions)
            net.provision(dict(junctions))
            if version == 0:
                net.steer()
                net.send()
            net.await_traffic(500)
            net.provision(net.junctions(dags[version % 3], version, release_old_labels=True))
    net.require_no_loss()
    assert {"BC", "CB", "BD", "CD"} <= set(net.on_links())
    assert not any(net[name].junction().old_labels for name in "ABCD")


@pytest.mark.parametrize("cut", ["carrier", "silence"])
def test_a_link_cut_is_repaired_without_a_controller_and_flows_return(mesh, cut):
    net = mesh(DIAMOND, endless=True, bfd=BFD if cut == "silence" else None, stored="B")
    with net.controller():
        net.provision(net.junctions(dict.fromkeys(DIAMOND.split(), 1)))
    net.steer()
    net.send()
    net.await_traffic()

    if cut == "carrier":
        net["B"].daemon.kill()
        del net.nodes["B"]
    else:
        net["B"].put(ports=[{"name": "AB", "shutdown": True}])
    net.await_state("A", "JUNCTION_STATE_DEGRADED")
    assert net["A"].junction().reason == 'link "AB" is down'
    before = net.on_links()
    net.await_traffic()
    assert net.on_links()["AB"] == before["AB"]

    if cut == "carrier":
        net.nodes["B"] = net.connect(net.config("B"))  # with its labels from its store
    else:
        net["B"].put(ports=[{"name": "AB"}])
    net.await_state("A", "JUNCTION_STATE_UP")
    wanted = net.on_links().get("BD", 0) + 1000
    wait_for(lambda: net.on_links().get("BD", 0) > wanted, "the flows to return")


def test_a_controller_that_returns_resynchronises_and_no_packet_is_lost(mesh):
    net = mesh(DIAMOND, endless=True)
    junctions = net.junctions(dict.fromkeys(DIAMOND.split(), 1))
    with net.controller():
        net.provision(junctions)
        net.provision({name: {**junction, "tunnel_id": "forgotten"}
                       for name, junction in junctions.items()})
    route = net.steer()
    net.send()
    net.await_traffic()

    with net.controller():
        for name, node in net.nodes.items():
            wanted = {"junctions": [junctions[name]], "ip_routes": [route] * (name == "A")}
            closed = node.resynchronise(wanted, election_id=2)
            assert closed.changes[0] == 'delete junction "forgotten"'
            assert [each["tunnel_id"] for each in node.state()["junctions"]] == ["t"]
    net.await_traffic()
    net.require_no_loss()
