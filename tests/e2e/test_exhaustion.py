"""Running out of buffers or of table space is counted or refused, and passes."""

import pytest

import frames as f
from client import Code
from daemon import wait_for
from replaying import flow4, link_mac, route, unlabelled
from running import IDLE_NODE, drops


def test_a_node_without_buffers_counts_what_it_cannot_send_and_recovers(start, folder):
    """A pseudowire's frames have no TTL, so they circle in two ring ports and hold every buffer."""
    def pseudowire(port):
        return {"name": port, "port": port, "next_hops": {"link": "core", "labels": [100]}}

    def counters():
        return node.json("show", "counters")

    def sent_on(link):
        return next(each["packets"] for each in counters()["links"] if each["name"] == link)

    f.write_pcap(folder / "in.pcap", [unlabelled(flow4())])
    node = start({
        "node": {"neighbor_retry_ms": 10}, "runtime": {"buffers": 1023},
        "ports": [{"name": "in", "device": f"net_pcap0,rx_pcap={folder}/in.pcap,infinite_rx=1"},
                  {"name": "core", "device": "net_ring0", "promiscuous": True},
                  {"name": "circuit", "device": "net_ring1"},
                  {"name": "out", "device": "net_null0,no-rx=1"}],
        "links": [{"name": "core", "port": "core", "mac": link_mac(0)},
                  {"name": "out", "port": "out", "mac": link_mac(1)},
                  {"name": "silent", "port": "out", "neighbor": "192.0.2.9"}],
        "pseudowires": [pseudowire("in"), pseudowire("circuit")],
        "label_routes": [{"label": 100, "pop": {"pseudowire": "circuit"}}]})
    wait_for(lambda: counters()["drops"]["no_buffer"], "an ARP request that finds no buffer")

    node.apply({"label_routes": [{"label": 100, "next_hops": {"link": "out", "labels": [200]}}]})
    wait_for(lambda: sent_on("out") > 10000, "frames to flow again")
    node.apply({"ports": [{"name": "in", "shutdown": True}]})
    wait_for(lambda: node.json("show", "node")["buffers_in_use"] == 1, "all but the capture's")

    def is_balanced_and_asks_again():
        now = counters()
        asked = now["ports"][3]["tx_packets"] - sent_on("out")
        return asked > asked_before and now["received"] + now["generated"] == now["sent"] + sum(
            now["drops"].values())

    asked_before = counters()["ports"][3]["tx_packets"] - sent_on("out")
    wait_for(is_balanced_and_asks_again, "ARP requests, and every frame to be counted")
    assert set(drops(counters())) <= {"no_buffer", "tx_queue_full"}


@pytest.mark.parametrize("kind, room, fields", [
    ("vrfs", 4096, lambda n: {}),
    ("groups", 65536, lambda n: {"next_hops": [{"link": "l0", "labels": [16 + n]}]}),
    ("links", 8192 - 4, lambda n: {"port": "east", "mac": link_mac(9)}),
    ("tunnels", 4096, lambda n: {"type": "TUNNEL_TYPE_GRE", "source": "192.0.2.1",
                                 "destination": f"10.0.{n >> 8}.{n & 255}"}),
], ids=["vrfs", "groups", "links", "tunnels"])
def test_a_full_table_refuses_one_more_and_takes_as_many_as_leave(connect, kind, room, fields):
    def objects(numbers):
        return {kind: [{"name": f"x{n}", **fields(n)} for n in numbers]}

    node = connect({**IDLE_NODE, "label_routes": [route()]})
    node.apply(put=objects(range(room)))
    error = node.refusal(put=objects([room]))
    assert error.code() == Code.RESOURCE_EXHAUSTED and node.out(100) == [200]

    for first in room, 2 * room, 0:  # the old and the new hold their places at once
        gone = [f"x{(first - room) % (3 * room) + n}" for n in range(room)]
        done = node.apply(delete={kind: gone}, put=objects(range(first, first + room)))
        assert (done.created, done.deleted) == (room, room)
    assert node.out(100) == [200]


def test_tunnels_enter_no_more_links_than_there_is_room_for(connect):
    def through(n):
        return {"label": 1000 + n, "next_hops": [
            {"link": f"l{link}", "tunnel": f"t{n}", "labels": [200]} for link in range(4)]}

    room = 8192 // 4
    node = connect(IDLE_NODE)
    node.put(tunnels=[{"name": f"t{n}", "type": "TUNNEL_TYPE_GRE", "source": "192.0.2.1",
                       "destination": f"10.0.{n >> 8}.{n & 255}"} for n in range(room + 1)],
             label_routes=[through(n) for n in range(room)])
    assert node.refusal(put={"label_routes": [through(room)]}).code() == Code.RESOURCE_EXHAUSTED
    done = node.apply(delete={"label_routes": [1000]}, put={"label_routes": [through(room)]})
    assert (done.created, done.deleted) == (1, 1)
