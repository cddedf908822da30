"""Ports' twins in Linux, with a plain Linux host as the neighbour."""

import contextlib
import json
import socket
import subprocess
import time

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop, RouterAlert
from scapy.layers.l2 import ARP, GRE, LLC, Dot3, Ether

import frames as f
from daemon import wait_for
from namespaces import Namespace, needs_root
from running import drops

pytestmark = needs_root

EVERY_TYPE = 3
FAR_MAC = "02:00:00:00:09:09"
OWN = ["192.0.2.1/24", "2001:db8::1/64"]
LOOPBACK = "203.0.113.1"


class Bench:
    """The node's port `west` has the twin west0, and its far end is eth0 of another namespace."""

    def __init__(self, stack, start):
        self.stack, self.start_daemon = stack, start
        self.near, self.far = (stack.enter_context(Namespace(name)) for name in ("near", "far"))
        for side in self.near, self.far:
            side.run("sysctl -w net.ipv6.conf.default.accept_dad=0")
        for ours, theirs in ("west", "eth0"), ("east", "eth1"):
            self.near.ip(f"link add {ours} type veth peer name {theirs} netns {self.far.name}")
            self.near.run(f"sysctl -w net.ipv6.conf.{ours}.disable_ipv6=1")
            self.near.ip(f"link set {ours} up arp off")
            self.far.run(f"ethtool -K {theirs} tx off")
            self.far.ip(f"link set {theirs} address {FAR_MAC} up")
        self.far.ip("addr add 192.0.2.9/24 dev eth0", "addr add 2001:db8::9/64 dev eth0",
                    f"route add {LOOPBACK} via 192.0.2.1")

    def start(self, mtu=1500, **config):
        self.node = self.start_daemon({
            "ports": [{"name": name, "device": f"net_af_packet{n},iface={name}", "mac": f.PORT_MAC,
                       "host_interface": f"{name}0", "mtu": mtu}
                      for n, name in enumerate(["west", "east"])],
            "interfaces": [{"name": "w", "port": "west", "addresses": OWN}],
            "ip_routes": [{"prefix": LOOPBACK, "local": True}], **config}, prefix=self.near.prefix)
        self.near.ip(*(f"addr replace {own} dev west0" for own in OWN),
                     f"addr replace {LOOPBACK} dev lo")
        self.await_state("UP")
        return self.node

    def twin(self):
        return json.loads(self.near.run("ip -j addr show west0"))[0]

    def await_state(self, state):
        wait_for(lambda: self.twin()["operstate"] == state, f"west0 to be {state}")

    def pass_on(self, frames, sender, receiver, mark=b"last"):
        """What comes of the frames, without Linux's own chatter. A last one shows the end."""
        with sender[0].packet_socket(sender[1], 0) as out, \
                receiver[0].packet_socket(receiver[1], EVERY_TYPE) as into:
            for frame in frames:
                out.send(bytes(frame))
            time.sleep(0.2)
            out.send(f.ethernet(0x88CC, mark, to="01:80:c2:00:00:0e"))
            found = []
            while mark not in (arrived := into.recvfrom(65536))[0]:
                if b"probe" in arrived[0] and arrived[1][2] != socket.PACKET_OUTGOING:
                    found.append(arrived[0])
        return found

    def up(self, *frames, by="eth0", to="west0"):
        return self.pass_on(frames, (self.far, by), (self.near, to))


@pytest.fixture
def bench(start):
    with contextlib.ExitStack() as stack:
        yield Bench(stack, start)


def ether(to=f.PORT_MAC, **fields):
    return Ether(dst=to, src=FAR_MAC, **fields)


def to_loopback(ttl=64):
    return IP(src="192.0.2.9", dst=LOOPBACK, ttl=ttl) / UDP(sport=9, dport=9) / b"probe"


def test_a_twin_has_its_ports_mac_mtu_and_carrier_and_outlives_the_daemon(bench):
    node = bench.start(mtu=1400)
    before = bench.twin()
    assert (before["address"], before["mtu"]) == (f.PORT_MAC, 1400)
    assert node.json("show", "ports")["ports"][0]["linux_interface"] == "west0"
    for state in "down", "up":
        bench.far.ip(f"link set eth0 {state}")
        bench.await_state(state.upper())
    node.apply({"ports": [{"name": "west", "shutdown": True}]})
    bench.await_state("DOWN")
    node.apply({"ports": [{"name": "west"}]})
    bench.await_state("UP")
    bench.near.ip("addr add 198.51.100.1/24 dev west0")
    node.kill()
    bench.await_state("DOWN")
    bench.start()
    assert (bench.twin()["ifindex"], bench.twin()["mtu"]) == (before["ifindex"], 1500)
    assert "198.51.100.1" in [own["local"] for own in bench.twin()["addr_info"]]


def test_a_twin_that_is_deleted_comes_back(bench):
    bench.start()
    bench.near.ip("link delete west0")
    wait_for(lambda: "LOWER_UP" in bench.near.run("ip link show west0", check=False), "west0")
    assert len(bench.up(ether() / to_loopback())) == 1
    assert bench.pass_on([ether(FAR_MAC) / b"probe"], (bench.near, "west0"), (bench.far, "eth0"))


@pytest.mark.parametrize("address", ["192.0.2.1", "2001:db8::1", LOOPBACK])
def test_tcp_carries_a_megabyte_each_way_and_each_ping_gets_one_answer(bench, address):
    bench.start()
    family, data = socket.AF_INET6 if ":" in address else socket.AF_INET, bytes(range(250)) * 4000
    with bench.near.entered():
        server = bench.stack.enter_context(socket.create_server((address, 22), family=family))
    with bench.far.entered():
        client = bench.stack.enter_context(socket.create_connection((address, 22), 20))
    with server.accept()[0] as session:
        for sender, receiver in (client, session), (session, client):
            for at in range(0, len(data), 50000):
                sender.sendall(data[at:at + 50000])
                receiver.settimeout(20)
                assert receiver.makefile("rb").read(50000) == data[at:at + 50000]
    for size in 56, 4000:
        assert "3 received, 0% packet loss" in bench.far.run(f"ping -c3 -i.05 -s{size} {address}")
    far = "2001:db8::9" if ":" in address else "192.0.2.9"
    assert "3 received, 0% packet loss" in bench.near.run(f"ping -c3 -i.05 -I {address} {far}")


def test_arp_is_answered_once_whether_or_not_braid_has_the_address(bench):
    bench.start()
    bench.near.ip("addr add 192.0.2.2/24 dev west0")
    with bench.far.packet_socket("eth0", f.ARP) as far:
        for address in "192.0.2.1", "192.0.2.2":
            far.send(bytes(ether("ff:ff:ff:ff:ff:ff")
                           / ARP(hwsrc=FAR_MAC, psrc="192.0.2.9", pdst=address)))
        far.settimeout(1)
        heard = []
        with contextlib.suppress(TimeoutError):
            while True:
                heard.append(Ether(far.recv(100))[ARP])
    assert sorted((each.psrc, each.hwsrc) for each in heard if each.op == 2) == [
        ("192.0.2.1", f.PORT_MAC), ("192.0.2.2", f.PORT_MAC)]


def test_the_routing_protocols_go_up_as_they_arrived_and_nothing_in_transit_does(bench):
    node = bench.start()
    to_all = ether("01:00:5e:00:00:05")
    going_up = [
        Dot3(dst="09:00:2b:00:00:05", src=FAR_MAC) / LLC(dsap=0xFE, ssap=0xFE, ctrl=3),  # IS-IS
        ether("01:80:c2:00:00:0e", type=0x88CC),
        to_all / IP(src="192.0.2.9", dst="224.0.0.5", proto=89, ttl=1),
        to_all / IP(src="192.0.2.9", dst="224.0.0.2", ttl=1) / UDP(sport=646, dport=646),
        ether() / IP(src="192.0.2.9", dst="192.0.2.1", proto=89, ttl=1),
        ether("33:33:00:00:00:05") / IPv6(src="fe80::9", dst="ff02::5", nh=89, hlim=1),
        ether() / IPv6(src="fe80::9", dst="fe80::ff:fe00:1", nh=89, hlim=1),
        ether() / IP(src="192.0.2.9", dst="192.0.2.1", ttl=255) / UDP(sport=49152, dport=3784),
        ether() / IP(src="192.0.2.9", dst="198.51.100.7", proto=46,
                     options=IPOption_Router_Alert()),
        ether() / IPv6(src="2001:db8::9", dst="2001:db8:7::7")
        / IPv6ExtHdrHopByHop(nh=46, options=[RouterAlert(value=1)]),
        ether() / IP(src="192.0.2.9", dst="192.0.2.1") / GRE()]
    frames = [bytes(each / b"probe") for each in going_up]
    assert sorted(bench.up(*frames)) == sorted(frames)
    assert {each["name"]: each["admitted"] for each in node.json("show", "counters")["slow_path"]}[
        "host_routing"] >= 9

    staying = [ether() / IP(src="192.0.2.9", dst="198.51.100.7", proto=46),
               ether() / IP(src="192.0.2.9", dst="198.51.100.7", options=IPOption_Router_Alert()),
               ether("01:00:5e:01:01:01") / IP(src="192.0.2.9", dst="239.1.1.1"),
               ether("33:33:00:00:00:05") / IPv6(src="2001:db8::9", dst="ff05::5"),
               ether("ff:ff:ff:ff:ff:ff") / IP(src="192.0.2.9", dst="198.51.100.7"),
               ether("02:00:00:00:00:77") / IP(src="192.0.2.9", dst="192.0.2.1")]
    assert bench.up(*(each / b"probe" for each in staying)) == []


def test_a_packet_goes_up_bare_after_a_pop_or_a_tunnel_and_no_longer_passes_for_a_neighbours(bench):
    bench.start(label_routes=[{"label": 100, "pop": {}}], tunnels=[
        {"name": "t", "type": "gre", "source": "192.0.2.1", "destination": "192.0.2.9"}])
    tunnelled = ether() / IP(src="192.0.2.9", dst="192.0.2.1") / GRE() / to_loopback(255)
    for frame, ttl in [(f.labelled([f.Entry(100, 255)], bytes(to_loopback(255))), 255),
                       (f.labelled([f.Entry(100, 250)], bytes(to_loopback(255))), 254),
                       (f.labelled([0], bytes(to_loopback())), 64), (tunnelled, 254)]:
        (arrived,) = bench.up(frame)
        assert arrived[:6] == f.mac(f.PORT_MAC)
        assert arrived[12:] == b"\x08\x00" + bytes(to_loopback(ttl))


def test_what_linux_sends_leaves_as_it_is_but_not_into_a_pseudowires_vlan(bench):
    node = bench.start(
        links=[{"name": "l", "port": "east", "mac": FAR_MAC}],
        pseudowires=[{"name": "p", "port": "west", "vlan": 7,
                      "next_hops": [{"link": "l", "labels": [200]}]}])
    frames = [f.labelled([100, 200], b"probe" * 20, to=FAR_MAC), bytes(ether() / to_loopback())]
    into_wire = f.ethernet(f.IPV4, bytes(to_loopback()), tags=[(f.VLAN, 7)])
    assert bench.pass_on([*frames, into_wire], (bench.near, "west0"), (bench.far, "eth0")) == frames
    assert drops(node.json("show", "counters"))["not_for_port"] == 1


@pytest.mark.parametrize("mapping", [{}, {"host_vrf": "red"}])
def test_a_customer_reaches_nothing_of_linux_outside_its_own_vrf(bench, mapping):
    """west0 is in Linux's default VRF. Braid itself still answers ARP and pings."""
    node = bench.start(vrfs=[{"name": "red", **mapping}], ip_routes=[],
                       interfaces=[{"name": "w", "port": "west", "vrf": "red", "addresses": OWN}],
                       label_routes=[{"label": 100, "pop": {"vrf": "red"}}])
    packet = IP(src="192.0.2.9", dst="192.0.2.1") / TCP(dport=22) / b"probe"
    hello = ether("01:00:5e:00:00:05") / IP(src="192.0.2.9", dst="224.0.0.5", proto=89) / b"probe"
    isis = Dot3(dst="09:00:2b:00:00:05", src=FAR_MAC) / LLC(dsap=0xFE, ssap=0xFE) / b"probe"
    assert bench.up(ether() / packet, hello, isis) == []
    assert bench.up(f.labelled([100], bytes(packet)), by="eth1", to="east0") == []
    assert drops(node.json("show", "counters"))["no_service"] == 2
    assert "1 received" in bench.far.run("ping -c1 192.0.2.1")


def test_neither_a_leak_nor_a_tag_behind_a_priority_tag_leads_into_another_vrf_of_linux(bench):
    leak = {"prefix": "0.0.0.0/0", "vrf": "red", "lookup": {}}
    bench.start(vrfs=[{"name": "red"}], ip_routes=[{"prefix": LOOPBACK, "local": True}, leak],
                interfaces=[{"name": "w", "port": "west", "addresses": OWN},
                            {"name": "e", "port": "east", "vrf": "red"}])
    packet = bytes(IP(src="192.0.2.9", dst=LOOPBACK) / TCP(dport=22) / b"probe")
    plain, hiding = (f.ethernet(f.IPV4, packet, tags=[(f.VLAN, each) for each in vlans])
                     for vlans in ([0], [0, 100]))
    assert len(bench.up(plain, hiding)) == 1
    assert bench.up(plain, by="eth1", to="east0") == []


def test_floods_of_pings_syns_and_hellos_take_nothing_from_another_class_or_port(bench):
    rates = {"local": 10, "host_connections": 10, "host_routing": 10}
    node = bench.start(node={"slow_path_rates": rates})
    near = IP(src="192.0.2.9", dst="192.0.2.1")
    keepalive = bytes(ether() / near / TCP(sport=179, dport=40000, flags="A") / b"probe")
    floods = [bytes(ether() / near / each) for each in (ICMP(), TCP(dport=179, flags="S"))]

    def limited():
        return {each["name"] for each in node.json("show", "counters")["slow_path"]
                if each["limited"]}

    assert bench.up(*(floods * 10 + [keepalive]) * 10) == [keepalive] * 10
    assert limited() == {"local", "host_connections"}
    hello = bytes(ether("01:00:5e:00:00:05") / IP(src="192.0.2.9", dst="224.0.0.5", proto=89))
    with bench.far.packet_socket("eth1", 0) as east:
        wait_for(lambda: [east.send(hello) for _ in range(300)] and "host_routing" in limited(),
                 "east's rate to be used up")
    assert len(bench.up(*[keepalive] * 40)) == 40


def test_lldpd_sees_its_neighbour(bench, folder):
    bench.start()
    folder.chmod(0o777)
    for side, interface in (bench.near, "west0"), (bench.far, "eth0"):
        daemon = bench.stack.enter_context(subprocess.Popen(
            [*side.prefix, "lldpd", "-d", "-I", interface, "-u", folder / interface],
            stderr=subprocess.DEVNULL))
        bench.stack.callback(daemon.terminate)
    for own, other in ("west0", FAR_MAC), ("eth0", f.PORT_MAC):
        wait_for(lambda: other in subprocess.getoutput(f"lldpcli -u {folder / own} show neighbors"),
                 f"{own}'s neighbour")


@pytest.mark.parametrize("names, message", [
    (["west", "b"], "Linux has that name already, for no plain TAP device"),
    (["a", "a"], 'port "p0" has it already'), (["a", "b/c"], "is no name for Linux")])
def test_a_name_that_a_twin_cannot_have_stops_the_start(bench, start, names, message):
    ports = [{"name": f"p{n}", "device": f"net_null{n},no-rx=1", "host_interface": name}
             for n, name in enumerate(names)]
    with pytest.raises(RuntimeError, match=f"host_interface: .*{message}"):
        start({"ports": ports}, prefix=bench.near.prefix)


def test_a_frame_for_a_twin_that_is_down_is_counted(bench):
    node = bench.start()
    bench.near.ip("link set west0 down")
    with bench.far.packet_socket("eth0", 0) as far:
        far.send(f.ethernet(0x88CC, b"probe", to="01:80:c2:00:00:0e"))
    wait_for(lambda: "host_down" in drops(node.json("show", "counters")), "the drop")
