"""A veth shared with Linux: `box` is the server, and `peer` the router beside it."""

import re
import socket
import struct
import subprocess

import pytest
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt

import echo
import frames as f
from daemon import BUILD, wait_for
from namespaces import Namespace, needs_root
from replaying import flow4, unlabelled
from running import TWO_WORKERS, drops
from tunnelling import FAR, NEAR, TYPES, pieces, too_big, tunnel, wrap

PEER_MAC = "02:00:00:00:01:01"
PEER = {4: "192.0.2.2", 6: "2001:db8::2"}
ALL = 3  # ETH_P_ALL
ROUTE = {"label": 100, "next_hops": [{"link": "peer", "labels": [200]}]}


class Wire:
    def __init__(self, box, peer):
        self.box, self.peer = box, peer

    def plug(self, options=""):
        self.box.ip(f"link add eth0 address {f.PORT_MAC} {options} type veth "
                    f"peer name eth0 address {PEER_MAC} {options} netns {self.peer.name}")
        self.peer.run("ethtool -K eth0 tx off")
        for side, own in (self.box, NEAR), (self.peer, PEER):
            side.ip(f"address add {own[4]}/24 dev eth0", f"address add {own[6]}/64 dev eth0 nodad",
                    "link set eth0 up")

    def start(self, start, link=None, port=None, prefix=(), **config):
        node = start({"ports": [{"name": "shared", "device": "xdp:eth0", **(port or {})}],
                      "links": [{"name": "peer", "port": "shared", **(link or {"mac": PEER_MAC})}],
                      "label_routes": [ROUTE], **config}, prefix=[*self.box.prefix, *prefix])
        wait_for(lambda: node.json("show", "ports")["ports"][0]["up"], "the carrier")
        return node

    def assert_switches(self, frames=None, to=PEER_MAC):
        with self.peer.packet_socket("eth0", f.MPLS) as link:
            for frame in frames or [f.labelled([100], flow4())]:
                link.send(frame)
                out = f.parse(link.recv(65536))
                assert (out.destination, out.stack) == (to, [f.Entry(200, 63)])
                assert frame.endswith(out.payload)

    def assert_linux_gets(self, frames):
        with self.box.packet_socket("eth0", ALL) as linux, \
                self.peer.packet_socket("eth0", f.MPLS) as link:
            for frame in frames:
                link.send(frame)
                while linux.recv(65536) != frame:
                    pass

    def assert_carries_tcp(self, seconds=20):
        with self.box.entered():
            server = socket.create_server((NEAR[4], 0))
        with self.peer.entered():
            client = socket.create_connection(server.getsockname(), timeout=seconds)
        with server, client, server.accept()[0] as accepted:
            client.sendall(bytes(30000))
            assert accepted.recv(30000, socket.MSG_WAITALL) == bytes(30000)

    def has_program(self):
        return "xdp" in self.box.run("ip link show eth0")


@pytest.fixture
def wire():
    with Namespace("box") as box, Namespace("peer") as peer:
        yield Wire(box, peer)


def mac_of_neighbor(node):
    return node.json("show", "neighbors")["neighbors"][0]["mac"]


@needs_root
@pytest.mark.parametrize("options, mode", [("mtu 2790", "native"), ("mtu 9000", "generic")])
def test_braid_gets_labels_and_linux_the_rest_in_either_mode(wire, start, options, mode):
    wire.plug(options)  # veth has no native mode for frames that exceed a page
    node = wire.start(start, port={"mtu": 2790})
    assert f"port shared uses {mode} XDP" in node.log.read_text()
    tags = [[], [(f.VLAN, 7)], [(f.SERVICE_VLAN, 7), (f.VLAN, 8)]]
    wire.assert_switches([f.labelled([100], flow4(size=2790 - 40), tags=each) for each in tags])
    wire.assert_carries_tcp()
    wire.peer.run(f"ping -c 1 {NEAR[6]}")
    assert node.drain(3)["received"] == 3


@needs_root
def test_every_queue_and_every_buffer_carries_frames(wire, start):
    wire.plug("numrxqueues 3 numtxqueues 3")
    node = wire.start(start, runtime=TWO_WORKERS, port={"descriptors": 1000},
                      tunnels=[tunnel("mpls_in_udp")])
    assert node.json("show", "ports")["ports"][0]["rx_queues"] == 3
    # Linux spreads the flows over the queues, and 10,000 frames use every buffer of their rings.
    with wire.peer.packet_socket("eth0", f.IPV4) as sender, \
            wire.peer.packet_socket("eth0", f.MPLS) as link:
        for first in range(0, 10000, 100):
            packets = {flow4(number) for number in range(first, first + 100)}
            for number, packet in enumerate(packets, first):
                datagram = f.segment(50000 + number, 6635, f.label_stack([100]) + packet)
                sender.send(unlabelled(f.ipv4(FAR[4], NEAR[4], datagram)))
            assert {f.parse(link.recv(2048)).payload for _ in packets} == packets
    assert drops(node.drain(10000)) == {}
    redirected = re.findall(r"rx_queue_\d+_xdp_redirect: (\d+)", wire.box.run("ethtool -S eth0"))
    assert len(redirected) == 3 and min(map(int, redirected)) > 2048


@needs_root
def test_only_the_configured_tunnels_are_taken_and_only_while_they_exist(wire, start):
    wire.plug()
    node = wire.start(start)
    inner = f.label_stack([100]) + flow4()
    for kind, version in TYPES:
        ours = unlabelled(wrap(kind, version, inner, True))
        other_kind = "gre_in_udp" if kind == "ip_in_ip" else "ip_in_ip"
        wire.assert_linux_gets([ours])
        node.apply({"tunnels": [tunnel(kind, version)]})
        wire.assert_switches([ours])
        wire.assert_linux_gets([unlabelled(wrap(kind, version, inner, True, source=PEER[version])),
                                unlabelled(wrap(other_kind, version, inner, True))])
        node.ctl("delete", "tunnel", "wan")
    assert node.json("show", "counters")["received"] == len(TYPES)


@needs_root
def test_esp_and_options_reach_braid_while_ike_and_scraps_reach_linux(wire, start, folder):
    wire.plug()
    esp = {"inbound": [{"spi": 256, "key": "01" * 20}]}
    node = wire.start(start, runtime={"state_dir": str(folder / "state")},
                      tunnels=[tunnel("gre", esp=esp), tunnel("ip_in_ip", 6, name="six")])
    options = IPv6(src=FAR[6], dst=NEAR[6]) / IPv6ExtHdrDestOpt(nh=137)
    wire.assert_switches([unlabelled(bytes(options / (f.label_stack([100]) + flow4())))])

    def in_udp(body):
        return unlabelled(f.ipv4(FAR[4], NEAR[4], f.segment(4500, 4500, body)))

    unknown = struct.pack("!I", 999) + bytes(60)
    wire.assert_linux_gets([in_udp(bytes(40)), in_udp(b"\xff") + b"\xff" * 17,
                            in_udp(unknown)[:38], f.ethernet(f.IPV6, b"\x60")])
    with wire.peer.packet_socket("eth0", f.MPLS) as link:
        link.send(in_udp(unknown))
        link.send(unlabelled(f.ipv4(FAR[4], NEAR[4], unknown, 50)))
    assert drops(node.drain(3)) == {"esp_no_key": 2}


@needs_root
@pytest.mark.parametrize("version, labels", [(4, [500]), (4, []), (6, [500])])
def test_lsp_ping_works_between_two_shared_interfaces(wire, start, version, labels):
    wire.plug()
    fec = {"ldp": f"{PEER[version]}/{32 if version == 4 else 128}"}
    start({"node": {"addresses": [PEER[version]]},
           "ports": [{"name": "shared", "device": "xdp:eth0"}],
           "label_routes": [{"label": 500, "pop": {}, "fec": fec}]}, prefix=wire.peer.prefix)
    route = {"label": 100, "fec": fec, "next_hops": [{"link": "peer", "labels": labels}]}
    node = wire.start(start, node={"addresses": [NEAR[version]]}, label_routes=[route])
    assert PEER[version] in node.try_ctl("ping", "--label", 100, "-c", 1).stdout
    assert node.json("show", "counters")["consumed"] == 1
    reply_to_another = f.segment(3503, 53503, echo.message([]))
    wire.assert_linux_gets([unlabelled(f.ipv4(PEER[4], "192.0.2.77", reply_to_another))])


@needs_root
@pytest.mark.parametrize("version", [4, 6])
def test_a_neighbor_follows_the_kernels_table(wire, start, version):
    wire.plug()
    node = wire.start(start, link={"neighbor": PEER[version]}, node={"neighbor_retry_ms": 100})
    wait_for(lambda: mac_of_neighbor(node) == PEER_MAC, "the kernel to find it")
    assert PEER_MAC in wire.box.run(f"ip neighbour show {PEER[version]}")
    wire.assert_switches()

    other = "02:00:00:00:01:99"
    wire.box.ip(f"neighbour replace {PEER[version]} lladdr {other} dev eth0 nud permanent")
    wait_for(lambda: mac_of_neighbor(node) == other, "the static entry")
    wire.assert_switches(to=other)

    wire.peer.ip("address flush dev eth0 scope global")
    wire.box.ip(f"neighbour delete {PEER[version]} dev eth0")
    wait_for(lambda: not node.json("show", "links")["links"][0]["up"], "its loss")
    assert node.json("show", "counters")["generated"] == 0


@needs_root
def test_connected_hosts_come_from_the_kernel_and_static_entries_stay_so(wire, start):
    wire.plug()
    wire.box.ip(f"neighbour add 192.0.2.9 lladdr {PEER_MAC} dev eth0 nud permanent")
    wire.start(start, label_routes=[{"label": 100, "pop": {}}],
               interfaces=[{"name": "lan", "port": "shared", "addresses": [f"{NEAR[4]}/24"]}])
    with wire.peer.packet_socket("eth0", f.IPV4) as link:
        for host in PEER[4], "192.0.2.9":
            link.send(f.labelled([100], f.ipv4(FAR[4], host, f.segment(1024, 5001))))
            out = f.parse(link.recv(65536))
            assert (out.destination, out.payload[16:20]) == (PEER_MAC, socket.inet_aton(host))
    assert "PERMANENT" in wire.box.run("ip neighbour show 192.0.2.9")


@needs_root
def test_the_interface_is_as_before_after_any_end_and_the_next_start_succeeds(wire, start):
    wire.plug()
    for end in "kill", "kill", "stop":
        node = wire.start(start, port={"promiscuous": True})
        wire.assert_switches()
        assert wire.has_program() and "promiscuity 1" in wire.box.run("ip -d link show eth0")
        getattr(node, end)()
        assert not wire.has_program() and "promiscuity 0" in wire.box.run("ip -d link show eth0")
        wire.assert_carries_tcp()
        wire.assert_linux_gets([f.labelled([100], flow4())])
    assert "fail" not in node.log.read_text().lower()


@needs_root
def test_the_capabilities_that_a_refusal_names_are_enough(wire, start):
    wire.plug()
    with pytest.raises(RuntimeError, match="XDP needs root, or") as refusal:
        wire.start(start, prefix=["setpriv", "--bounding-set=-all"])
    named = [word.strip(",")[4:].lower() for word in str(refusal.value).split() if "CAP_" in word]
    wire.start(start, link={"neighbor": PEER[4]},
               prefix=["setpriv", "--bounding-set=-all,+" + ",+".join(named)])
    wait_for(lambda: PEER_MAC in wire.box.run("ip neighbour"), "the neighbour")
    wire.assert_carries_tcp()


@needs_root
def test_an_interface_that_cannot_be_shared_stops_the_start_and_keeps_its_program(wire, start):
    wire.plug()
    wire.start(start)
    wire.box.ip("link add idle type veth")
    for name, message in [("eth0", "eth0 has an XDP program already"),
                          ("eth9", "there is no interface eth9"),
                          ("lo", "lo is no Ethernet interface"),
                          ("idle", "run `ip link set idle up`")]:
        with pytest.raises(RuntimeError, match=message):
            wire.start(start, port={"device": f"xdp:{name}"})
    wire.assert_switches()


@pytest.mark.parametrize("port, rest, message", [
    ('device: "xdp:"', "", "is no interface's name"),
    ('device: "xdp:eth0,queue_count=2"', "", "is no interface's name"),
    ('device: "xdp:eth0", mac: "02:00:00:00:00:09"', "", "has its interface's address"),
    ('device: "xdp:eth0", mtu: 2791', "", "can have at most 2790"),
    ('device: "xdp:eth0"}, {name: q, device: "0000:3b:00.0", mtu: 9000', "",
     "can have at most 3030"),
    ('device: "xdp:eth0"}, {name: q, device: "xdp:eth0"', "", "has xdp:eth0 already"),
    ('device: net_null0, transit_ip: true', "", "it is for xdp:INTERFACE"),
    ('device: "xdp:eth0"', "vrfs: [{name: red}]\ninterfaces: [{name: i, port: p, vrf: red}]",
     "which gets a customer's IP packets"),
    ('device: "xdp:eth0"', 'links: [{name: l, port: p, mac: "02:00:00:00:00:09"}]\n'
     "pseudowires: [{name: w, port: p, vlan: 7, next_hops: [{link: l, labels: [16]}]}]",
     "which gets a customer's frames"),
])
def test_what_cannot_work_on_a_shared_port_is_refused(folder, port, rest, message):
    (folder / "braid.yaml").write_text(f"ports: [{{name: p, {port}}}]\n{rest}")
    done = subprocess.run([BUILD / "braid", "check", folder / "braid.yaml"], capture_output=True,
                          text=True)
    assert done.returncode == 1 and message in done.stderr


@needs_root
@pytest.mark.parametrize("kind, version", [("gre", 4), ("mpls_in_udp", 4), ("gre_in_udp", 6)])
def test_a_tunnels_fragments_reach_braid_and_other_datagrams_fragments_linux(wire, start, kind,
                                                                             version):
    wire.plug()
    wire.start(start, tunnels=[tunnel(kind, version)])
    inner = flow4(size=1000)
    with wire.peer.packet_socket("eth0", f.MPLS) as link:
        for piece in pieces(wrap(kind, version, f.label_stack([100]) + inner, True), 400):
            link.send(unlabelled(piece))
        assert f.parse(link.recv(2048)).payload == inner
    other = wrap("mpls_in_udp", version, inner, udp={"dport": 500})
    wire.assert_linux_gets([unlabelled(piece) for piece in pieces(other, 400)])


@needs_root
@pytest.mark.parametrize("kind, version", [("gre", 4), ("mpls_in_udp", 6)])
def test_icmp_about_the_size_of_what_braid_sends_reaches_braid(wire, start, kind, version):
    wire.plug()
    junction = {"tunnel_id": "t", "type": kind, "source": NEAR[version],
                "destination": FAR[version], "nhops": [{"link": "peer"}]}
    node = wire.start(start, junctions=[junction], label_routes=[{"label": 100, "junction": "t"}],
                      node={"addresses": [*NEAR.values()]})
    with wire.peer.packet_socket("eth0", f.IPV4 if version == 4 else f.IPV6) as link:
        large = f.labelled([100], flow4(size=1380, fragment=0x4000))
        link.send(large)
        while len(outer := f.parse(link.recv(2048)).payload) < 1400:
            pass
        wire.assert_linux_gets([too_big(wrap(kind, version, flow4(size=1380)), 1300)])
        link.send(too_big(outer, 1300))
        wait_for(lambda: link.send(large) and drops(node.json("show", "counters")), "the new MTU")
    assert set(drops(node.json("show", "counters"))) == {"mtu_exceeded"}


def to_afar(version, to=None, **fields):
    make = f.ipv4 if version == 4 else f.ipv6
    to = to or {4: "198.51.100.9", 6: "2001:db8:2::9"}[version]
    return unlabelled(make(PEER[version], to, f.segment(1024, 5001)), **fields)


def assert_pushes(wire, label, *frames):
    with wire.peer.packet_socket("eth0", f.MPLS) as link:
        for frame in frames:
            link.send(frame)
            assert f.parse(link.recv(2048)).stack[0].label == label


def defaults(label, **more):
    return [{"prefix": prefix, "next_hops": [{"link": "peer", "labels": [label]}], **more}
            for prefix in ("0.0.0.0/0", "::/0")]


@needs_root
def test_with_transit_ip_braid_routes_what_is_for_none_of_linuxs_addresses(wire, start):
    wire.plug()
    with pytest.raises(RuntimeError, match="ethtool -K eth0 rxvlan off"):
        wire.start(start, port={"transit_ip": True})
    wire.box.run("ethtool -K eth0 rxvlan off")
    wire.start(start, port={"transit_ip": True}, ip_routes=defaults(300))
    assert_pushes(wire, 300, to_afar(4), to_afar(6), to_afar(4, tags=[(f.VLAN, 7)]))
    wire.assert_carries_tcp()
    wire.peer.run(f"ping -c 1 {NEAR[6]}")
    wire.assert_linux_gets([
        to_afar(4, "224.0.0.5"), to_afar(6, "fe80::1"), f.ethernet(0x88CC, bytes(50)),
        f.mac("02:00:00:00:07:07") + to_afar(4)[6:],  # for a container on a macvlan
        unlabelled(f.ipv4(PEER[4], "198.51.100.9", bytes(20), 46))])

    wire.box.ip("address add 198.51.100.9/32 dev lo")
    wait_for(lambda: "1 received" in wire.peer.run("ip route replace default via " + NEAR[4])
             + wire.peer.run("ping -c1 -W.2 198.51.100.9", check=False), "Linux's new address")
    assert_pushes(wire, 300, to_afar(4, "198.51.100.10"))


@needs_root
def test_a_customer_on_a_shared_port_reaches_nothing_of_linux_but_arp(wire, start):
    """Linux has eth0 in its default VRF."""
    wire.plug()
    wire.box.run("ethtool -K eth0 rxvlan off")
    node = wire.start(
        start, port={"transit_ip": True}, vrfs=[{"name": "red"}],
        interfaces=[{"name": "site", "port": "shared", "vrf": "red",
                     "addresses": [f"{NEAR[4]}/24"]}],
        ip_routes=defaults(301, vrf="red"),
        pseudowires=[{"name": "w", "port": "shared", "vlan": 7,
                      "next_hops": [{"link": "peer", "labels": [302]}]}])
    solicitation = f.ipv6(PEER[6], "2001:db8:2::9", bytes([135]) + bytes(23), f.ICMPV6, ttl=255)
    assert_pushes(wire, 301, to_afar(4), to_afar(6, NEAR[6]), unlabelled(solicitation))
    assert_pushes(wire, 302, f.ethernet(f.ARP, bytes(46), tags=[(f.VLAN, 7)]),
                  to_afar(4, NEAR[4], tags=[(f.VLAN, 7), (f.VLAN, 8)]))
    wire.peer.run(f"ping -c 1 {NEAR[4]}")
    with pytest.raises(OSError):
        wire.assert_carries_tcp(seconds=1)
    node.apply({"interfaces": [{"name": "site", "port": "shared"}]})
    wire.assert_carries_tcp()


@needs_root
@pytest.mark.parametrize("version", [4, 6])
def test_bfd_runs_between_two_shared_interfaces_and_leaves_linux_its_own(wire, start, version):
    wire.plug()
    far = start({"node": {"addresses": [PEER[version]]},
                 "ports": [{"name": "shared", "device": "xdp:eth0"}],
                 "links": [{"name": "l", "port": "shared", "neighbor": NEAR[version], "bfd": {}}]},
                prefix=wire.peer.prefix)
    node = wire.start(start, link={"neighbor": PEER[version], "bfd": {}},
                      node={"addresses": [NEAR[version]]})
    wait_for(lambda: " up " in node.ctl("show", "bfd"), "the session")
    wire.assert_linux_gets([unlabelled(f.ipv4("192.0.2.77", NEAR[4], f.segment(49152, 3784)))])
    far.kill()
    wait_for(lambda: not node.json("show", "links")["links"][0]["up"], "the link to fail")
