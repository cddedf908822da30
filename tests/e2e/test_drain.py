"""A node that is drained, replaced and started again, and the traffic around it."""

import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

import frames as f
from benches import FAR_MAC, link, port, swap
from controlling import Run, dag
from daemon import ROOT, wait_for
from mesh import Mesh
from namespaces import needs_root
from replaying import flow4
from running import IDLE_NODE

BFD = {"interval_ms": 300, "multiplier": 20}


def watching(name, far):
    return {"name": name, "port": name, "neighbor": f"192.0.2.{far}", "bfd": BFD}


def sessions_up(node):
    return sum(each["state"].lower().endswith("up")
               for each in node.json("show", "bfd")["bfd_sessions"])


def packets_on(node, name):
    return next(each for each in node.json("show", "links")["links"]
                if each["name"] == name)["packets"]


@needs_root
def test_a_transit_daemon_of_a_diamond_is_replaced_and_no_packet_is_lost(veths, start, folder):
    """A reaches D by B and by C. B's successor opens a store in the format of the first release."""
    spaces = {name: veths.add_namespace(name) for name in "abcd"}
    for name in "ab", "ac", "bd", "cd":
        veths.plug(name, ends=(spaces[name[0]], spaces[name[1]]))
    veths.plug("in", ends=(spaces["a"], veths.far))
    veths.plug("out", ends=(spaces["d"], veths.far))

    def start_node(name, edge, *routes, **more):
        own = [each for each in ("ab", "ac", "bd", "cd") if name in each]
        return start({"node": {"addresses": [f"192.0.2.{ord(name)}"]},
                      "ports": [port(each) for each in own + edge],
                      "links": [*(watching(each, ord(each.replace(name, ""))) for each in own),
                                *map(link, edge)],
                      "label_routes": routes, **more}, prefix=spaces[name].prefix)

    a = start_node("a", ["in"], {"label": 100, "next_hops": [
        {"link": each, "labels": [100]} for each in ("ab", "ac")]})
    b = start_node("b", [], swap(100, "bd"))
    start_node("c", [], swap(100, "cd"))
    start_node("d", ["out"], swap(200, "out"))
    wait_for(lambda: sessions_up(a) == 2, "the sessions")

    with veths.traffic("in", "out"):
        wait_for(lambda: packets_on(b, "bd") > 500, "traffic through B")
        assert b.json("drain")["traffic_has_left"] and b.process.wait(20) == 0
        assert a.json("show", "bfd")["bfd_sessions"][0]["diagnostic"] == "neighbor_down"

        # The store has label 100 on l0 and l1, its own node, and a port called west.
        shutil.copytree(ROOT / "tests/released/store-1", folder / "state")
        b = start({"runtime": {"state_dir": str(folder / "state")},
                   "ports": [*IDLE_NODE["ports"], port("ab"), port("bd")],
                   "interfaces": [{"name": each, "port": each, "addresses": [f"192.0.2.{n}/32"]}
                                  for n, each in [(98, "ab"), (97, "bd")]],
                   "links": [*(link(f"l{n}", on="bd") | {"mac": f.PORT_MAC} for n in range(4)),
                             watching("ab", ord("a")), watching("bd", ord("d"))]},
                  prefix=spaces["b"].prefix)
        wait_for(lambda: packets_on(b, "l1") > 500, "traffic by the stored route")
    with closing(sqlite3.connect(folder / "state/state.db")) as store:
        assert store.execute("PRAGMA user_version").fetchone()[0] > 1


@needs_root
def test_a_node_between_lags_is_drained_and_started_again_and_no_packet_is_lost(veths, start):
    """The same diamond, with LACP in place of BFD."""
    spaces = {name: veths.add_namespace(name) for name in "abcd"}
    wires = ["ab", "ac", "bd", "cd"]
    for name in wires:
        veths.plug(name, ends=(spaces[name[0]], spaces[name[1]]))
    veths.plug("in", ends=(spaces["a"], veths.far))
    veths.plug("out", ends=(spaces["d"], veths.far))

    def start_node(name, edge, route):
        own = [each for each in wires if name in each]
        lags = [{"name": f"lag-{each}", "members": [{"port": each}], "lacp": {"fast": True},
                 "mac": f"02:00:00:00:02:0{name}"} for each in own]
        return start({"ports": [*({"name": each, "device": port(each)["device"]} for each in own),
                                *lags, *map(port, edge)],
                      "links": [*({"name": each, "port": f"lag-{each}",
                                   "mac": f"02:00:00:00:02:0{each.replace(name, '')}"}
                                  for each in own), *map(link, edge)],
                      "label_routes": [route]}, prefix=spaces[name].prefix)

    nodes = [start_node("a", ["in"], {"label": 100, "next_hops": [
        {"link": each, "labels": [100]} for each in ("ab", "ac")]}),
        start_node("c", [], swap(100, "cd")), start_node("d", ["out"], swap(200, "out")),
        b := start_node("b", [], swap(100, "bd"))]
    wait_for(lambda: all(each["up"] for node in nodes
                         for each in node.json("show", "links")["links"]), "the LAGs")
    with veths.traffic("in", "out"):
        wait_for(lambda: packets_on(b, "bd") > 500, "traffic through B")
        assert b.json("drain")["traffic_has_left"] and b.process.wait(20) == 0
        b = start_node("b", [], swap(100, "bd"))
        wait_for(lambda: packets_on(b, "bd") > 500, "traffic through the new B")


@needs_root
def test_a_starting_node_attracts_no_traffic_while_a_port_has_yet_to_get_its_carrier(veths, start):
    veths.plug("near", "next")
    veths.far.ip("link set dev next down")
    start({"node": {"addresses": ["192.0.2.2"]}, "ports": [port("near", mac=FAR_MAC)],
           "links": [watching("near", 1)]}, prefix=veths.far.prefix)
    node = start({"node": {"addresses": ["192.0.2.1"]}, "ports": [port("near"), port("next")],
                  "links": [watching("near", 2), link("next")]}, prefix=veths.near.prefix)
    wait_for(lambda: sessions_up(node) == 1, "it to give up on the carrier")
    assert node.json("show", "node")["uptime_seconds"] >= 4


@needs_root
def test_a_starting_node_keeps_bfd_down_while_it_waits_for_its_other_neighbours(veths, start):
    veths.plug("near", "next")
    bfd_up = {"name": "near", "port": "near", "neighbor": "192.0.2.2", "bfd": BFD}
    far = start({"node": {"addresses": ["192.0.2.2"]}, "ports": [port("near", mac=FAR_MAC)],
                 "links": [{**bfd_up, "neighbor": "192.0.2.1"}]}, prefix=veths.far.prefix)
    node = start({"node": {"addresses": ["192.0.2.1"]}, "ports": [port("near"), port("next")],
                  "links": [bfd_up, {"name": "next", "port": "next", "neighbor": "192.0.2.3"}]},
                 prefix=veths.near.prefix)
    wait_for(lambda: node.json("show", "links")["links"][0]["up"], "its own link to forward")
    assert node.json("show", "bfd")["bfd_sessions"][0]["diagnostic"] == "path_down"
    wait_for(lambda: sessions_up(far) == 1, "it to give up on the silent one")


def test_the_controller_moves_its_tunnel_before_the_node_stops(connect, folder):
    control = Run(folder, Mesh(connect, folder, "AB BD AC CD", endless=True))
    control.link_settings["AC"] = {"metric": 5}
    control.write(dag("A", "D"))
    mesh = control.mesh
    control.start()
    try:
        control.await_dag("AB BD")
        mesh.steer()
        mesh.send()
        mesh.await_traffic()
        assert mesh["B"].daemon.json("drain")["traffic_has_left"]
        control.await_log("node B drains")
        del mesh.nodes["B"]
        control.await_dag("AC CD", nodes="ACD")
        mesh.await_traffic()
        mesh.require_no_loss()
    finally:
        control.stop()


def busy_node(folder, **runtime):
    f.write_pcap(folder / "in.pcap", [f.labelled([100], flow4())] * 100)
    source = {"name": "west", "mac": f.PORT_MAC,
              "device": f"net_pcap0,rx_pcap={folder}/in.pcap,infinite_rx=1"}
    return {**IDLE_NODE, "ports": [source, IDLE_NODE["ports"][1]], "runtime": runtime,
            "label_routes": [swap(100, "l0")]}


def test_a_drain_ends_when_its_time_is_up(start, folder):
    node = start(busy_node(folder))
    assert node.ctl("drain", "--timeout", 1).startswith("the time is up after 1.")
    assert node.process.wait(20) == 0


def test_sigterm_drains_where_configured_and_a_second_one_stops_at_once(connect, folder):
    node = connect(busy_node(folder, drain_ms=3600000))
    events = node.watch()
    node.daemon.process.send_signal(signal.SIGTERM)
    assert next(events).drain.timeout_ms == 3600000 and node.status().draining
    sent = node.counters().sent
    wait_for(lambda: node.counters().sent > sent, "it to forward on")
    assert node.daemon.stop() == 0


@pytest.mark.parametrize("asks, status", [(True, 75), (False, 0)])
def test_the_unit_is_told_only_of_an_end_that_was_asked_for(start, asks, status):
    unit = (ROOT / "install/braid.service").read_text()
    assert "--drained-status 75" in unit and "Restart=always" in unit
    assert "RestartPreventExitStatus=75" in unit
    node = start(IDLE_NODE, prefix=["sh", "-c", 'exec "$@" --drained-status 75', "sh"])
    node.ctl("drain") if asks else node.process.terminate()
    assert node.process.wait(20) == status
    node.process.returncode = 0  # which is what the fixture requires
