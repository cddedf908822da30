"""The af_packet and tap drivers, with Linux at the other end."""

import subprocess

import pytest

import frames as f
from daemon import wait_for
from namespaces import Namespace, needs_root
from replaying import flow4, links, route
from running import TWO_WORKERS, drops

pytestmark = needs_root


@pytest.fixture
def host():
    with Namespace("host") as namespace:
        namespace.run("sysctl -w net.ipv6.conf.default.disable_ipv6=1")
        yield namespace


def config(west, east):
    return {"runtime": TWO_WORKERS, "links": links(1), "label_routes": [route()],
            "ports": [{"name": "west", "mac": f.PORT_MAC, **west}, {"name": "east", **east}]}


def assert_forwards(host, size):
    with host.packet_socket("in", f.MPLS) as sender, host.packet_socket("out", f.MPLS) as receiver:
        for number in range(20):
            sender.send(f.labelled([100], flow4(number, size=size)))
            out = f.parse(receiver.recv(65536))
            assert (out.stack, out.payload) == ([f.Entry(200, 63)], flow4(number, size=size))


def add_jumbo_veths(host):
    for ours, theirs in ("west", "in"), ("east", "out"):
        host.ip(f"link add {ours} mtu 9000 type veth peer name {theirs} mtu 9000",
                f"link set {ours} up", f"link set {theirs} up")


def test_a_sleeping_worker_wakes_for_jumbo_frames_and_follows_the_carrier(host, start):
    add_jumbo_veths(host)
    node = start(config({"device": "net_af_packet0,iface=west", "mtu": 9000},
                        {"device": "net_af_packet1,iface=east", "mtu": 9000}), prefix=host.prefix)
    for state in "up", "down", "up":
        host.ip(f"link set out {state}")
        wait_for(lambda: node.json("show", "links")["links"][0]["up"] == (state == "up"), state)
    assert_forwards(host, 9000 - 32)


def test_tap_devices_forward_with_a_queue_pair_for_each_worker(host, start):
    node = start(config({"device": "net_tap0,iface=in"}, {"device": "net_tap1,iface=out"}),
                 prefix=host.prefix)
    assert [port["tx_queues"] for port in node.json("show", "ports")["ports"]] == [2, 2]
    assert_forwards(host, 100)


def test_frames_cut_short_or_met_by_a_shutdown_are_dropped_and_the_interface_restored(host, start):
    add_jumbo_veths(host)
    before = host.run("ip link show west")
    address = host.run("cat /sys/class/net/west/address")
    node = start(config({"device": "net_af_packet0,iface=west"},
                        {"device": "net_af_packet1,iface=east", "mtu": 9000}), prefix=host.prefix)
    assert "PROMISC" in host.run("ip link show west") and "PROMISC" not in before
    with host.packet_socket("in", f.MPLS) as sender:
        sender.send(f.labelled([100], flow4(size=4000)))
        node.drain(1)
        node.apply({"ports": [{"name": "west", "shutdown": True}]})
        sender.send(f.labelled([100], flow4()))
    assert drops(node.drain(2)) == {"oversized": 1, "port_shutdown": 1}
    node.stop()
    assert "PROMISC" not in host.run("ip link show west")
    assert host.run("cat /sys/class/net/west/address") == address


@pytest.mark.parametrize("device, message", [
    ("net_af_packet0,iface=west", "the interface has only 1500; run `ip link set west mtu 9000`"),
    pytest.param("net_tap0", "mtu: the device's limit is 1504", marks=pytest.mark.skipif(
        not subprocess.getoutput("pkg-config --modversion libdpdk").startswith("22."),
        reason="only DPDK 22.11's TAP has that limit")),
])
def test_an_mtu_that_the_interface_cannot_carry_stops_the_start(host, start, device, message):
    host.ip("link add west type veth peer name in")
    with pytest.raises(RuntimeError, match=message):
        start({"ports": [{"name": "west", "device": device, "mtu": 9000}]}, prefix=host.prefix)
