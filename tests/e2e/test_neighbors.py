"""ARP and neighbour discovery, with Scapy at the other end."""

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import (ICMPv6ND_NA, ICMPv6ND_NS, ICMPv6NDOptDstLLAddr,
                                ICMPv6NDOptSrcLLAddr, IPv6)
from scapy.layers.l2 import ARP, Dot1Q, Ether

import frames as f
from frames import labelled
from replaying import EAST_MAC, flow4, flow6, link_mac, links, number_of, prefix_route, unlabelled

PEER = "02:00:00:00:09:09"
NODE = {"addresses": ["192.0.2.1", "2001:db8::1"]}
SUBNETS = [{"name": "lan", "port": "east", "addresses": ["198.51.100.1/24", "2001:db8:2::1/64"]}]


def who_has(target, sender="192.0.2.9", vlan=None):
    head = Ether(dst="ff:ff:ff:ff:ff:ff", src=PEER)
    return bytes((head / Dot1Q(vlan=vlan) if vlan else head)
                 / ARP(hwsrc=PEER, psrc=sender, pdst=target))


def solicitation(target, sender="2001:db8::9", **fields):
    message = IPv6(src=sender, dst="ff02::1:ff00:1", **fields) / ICMPv6ND_NS(tgt=target)
    if sender != "::":
        message /= ICMPv6NDOptSrcLLAddr(lladdr=PEER)
    return bytes(Ether(dst="33:33:ff:00:00:01", src=PEER) / message)


def answer(address, mac=PEER, **flags):
    head = Ether(dst=EAST_MAC, src=mac)
    if ":" not in address:
        return "east", bytes(head / ARP(op=2, hwsrc=mac, psrc=address, pdst="192.0.2.1"))
    return "east", bytes(head / IPv6(src=address, dst="2001:db8::1")
                         / ICMPv6ND_NA(tgt=address, **{"S": 1, **flags})
                         / ICMPv6NDOptDstLLAddr(lladdr=mac))


def questions(result):
    frames = [Ether(frame) for frame in result.frames["east"]]
    return [frame for frame in frames
            if (ARP in frame and frame.psrc != frame.pdst) or ICMPv6ND_NS in frame]


def data(result):
    """Each forwarded packet's number and the MAC that it went to."""
    return [(number_of(out.payload), out.destination) for out in result.sent
            if out.stack or (out.ethertype != f.ARP and out.payload[6] != f.ICMPV6)]


def test_arp_is_answered_for_the_addresses_of_that_vrf_only(replay):
    frames = [who_has(target, vlan=vlan) for vlan in (1, 2) for target in ("192.0.2.1", "10.0.0.1")]
    result = replay(frames, node=NODE, vrfs=[{"name": "red"}], interfaces=[
        {"name": "core", "port": "west", "vlan": 1},
        {"name": "red", "port": "west", "vlan": 2, "vrf": "red", "addresses": ["10.0.0.1/24"]}])
    expected = [Ether(dst=PEER, src=f.PORT_MAC) / Dot1Q(vlan=vlan, prio=6)
                / ARP(op=2, hwsrc=f.PORT_MAC, psrc=own, hwdst=PEER, pdst="192.0.2.9") / bytes(18)
                for vlan, own in [(1, "192.0.2.1"), (2, "10.0.0.1")]]
    assert result.frames["west"] == [bytes(frame) for frame in expected]


@pytest.mark.parametrize("target, sender, to, mac, solicited", [
    ("2001:db8::1", "2001:db8::9", "2001:db8::9", PEER, 1),
    ("fe80::ff:fe00:1", "fe80::9", "fe80::9", PEER, 1),
    ("2001:db8::1", "::", "ff02::1", "33:33:00:00:00:01", 0),
])
def test_a_solicitation_gets_an_advertisement(replay, target, sender, to, mac, solicited):
    result = replay([solicitation(target, sender), solicitation("2001:db8::2")], node=NODE)
    assert result.frames["west"] == [bytes(
        Ether(dst=mac, src=f.PORT_MAC) / IPv6(src=target, dst=to, tc=48 << 2)
        / ICMPv6ND_NA(R=1, S=solicited, O=1, tgt=target) / ICMPv6NDOptDstLLAddr(lladdr=f.PORT_MAC))]


@pytest.mark.parametrize("frame", [
    solicitation("2001:db8::1", hlim=254), solicitation("2001:db8::1")[:-1] + b"\0",
    labelled([2], solicitation("2001:db8::1")[14:]), who_has("192.0.2.1")[:-1],
    who_has("192.0.2.1").replace(f.mac(PEER), b"\xff" * 6),
], ids=["forwarded", "bad checksum", "labelled", "short", "from a group"])
def test_a_bad_message_is_counted_and_not_answered(replay, frame):
    result = replay([frame], node=NODE)
    assert (result.counters["sent"], result.drops) == (0, {"bad_control_packet": 1})


def linked(neighbor):
    return {"node": NODE, "links": [{"name": "n", "port": "east", "neighbor": neighbor}, *links(1)]}


def traffic(first, count=1):
    return [("west", labelled([100], flow4(n))) for n in range(first, first + count)]


@pytest.mark.parametrize("neighbor", ["192.0.2.9", "2001:db8::9", "fe80::9"])
def test_a_next_hop_is_in_the_spread_only_while_its_neighbour_answers(replay, neighbor):
    rule = {"label": 100, "next_hops": [{"link": "n", "labels": [200]},
                                        {"link": "l0", "labels": [200]}]}
    silence = [30, *traffic(300), 1, *traffic(301), 1, *traffic(302), 1]
    result = replay.story([*traffic(0, 50), answer(neighbor), *traffic(0, 50), *silence,
                           *traffic(0, 50), answer(neighbor), *traffic(0, 50)],
                          rule, **linked(neighbor))
    macs = [mac for number, mac in data(result) if number < 50]
    assert set(macs[:50]) == set(macs[100:150]) == {link_mac(0)} and result.drops == {}
    assert macs[50:100] == macs[150:] and set(macs[150:]) == {link_mac(0), PEER}

    first = questions(result)[0]
    assert len(questions(result)) == 1 + 3 + 1
    if ":" in neighbor:
        assert (first.dst, first[IPv6].dst, first.tgt) == ("33:33:ff:00:00:09", "ff02::1:ff00:9",
                                                           neighbor)
    else:
        assert (first.dst, first.psrc, first.pdst) == ("ff:ff:ff:ff:ff:ff", "192.0.2.1", neighbor)


def test_a_new_mac_is_followed_unless_the_advertisement_does_not_override(replay):
    rule = {"label": 100, "next_hops": [{"link": "n", "labels": [200]}]}
    result = replay.story([answer("2001:db8::9"), answer("2001:db8::9", link_mac(7), O=0),
                           *traffic(0), answer("2001:db8::9", link_mac(8), S=0), *traffic(1)],
                          rule, **linked("2001:db8::9"))
    assert data(result) == [(0, PEER), (1, link_mac(8))]


def test_an_ipv6_route_takes_an_ipv4_neighbour(replay):
    rule = {"prefix": "::/0", "next_hops": [{"link": "n"}]}
    out = replay.story([answer("192.0.2.9"), ("west", unlabelled(flow6()))], ip_routes=[rule],
                       **linked("192.0.2.9")).sent[-1]
    assert (out.destination, out.payload) == (PEER, flow6(ttl=63))


@pytest.mark.parametrize("packet, host", [(flow4, "198.51.100.9"), (flow6, "2001:db8:2::9")])
def test_packets_for_a_connected_host_wait_for_its_answer_and_keep_their_order(replay, packet,
                                                                               host):
    events = [("west", unlabelled(packet(0, n))) for n in range(5)]
    result = replay.story([*events[:3], answer(host), *events[3:]], interfaces=SUBNETS,
                          ip_routes=[prefix_route(prefix="198.51.100.0/24")], node=NODE)
    assert data(result) == [(n, PEER) for n in range(5)] and len(questions(result)) == 1
    assert result.sent[1].payload == packet(0, 0, ttl=63)
    assert {"name": "resolve", "admitted": 3, "limited": 0} in result.counters["slow_path"]


def test_a_host_that_never_answers_is_reported_unreachable(replay):
    tick = ("west", f.ethernet(0x1234, bytes(50)))
    result = replay.story([("west", unlabelled(flow4())), 1, tick, 1, tick, 1, tick],
                          interfaces=SUBNETS, node=NODE)
    (error,) = result.on("west")
    assert (IP(error.payload)[ICMP].type, IP(error.payload)[ICMP].code) == (3, 1)
    assert len(questions(result)) == 3 and result.drops["unresolved"] == 1


def test_a_host_is_learnt_from_its_question_and_forgotten_when_it_falls_silent(replay):
    def packet(number):
        return "west", unlabelled(flow4(0, number))

    result = replay.story([("east", who_has("198.51.100.1", "198.51.100.9")), packet(0), 30,
                           packet(1), 1, packet(2), 1, packet(3), 1, packet(4)],
                          interfaces=SUBNETS)
    assert data(result) == [(n, PEER) for n in range(4)] and result.drops == {"unresolved": 1}


@pytest.mark.parametrize("length, sent_to", [(23, PEER), (24, PEER), (25, link_mac(0)),
                                             (32, link_mac(0))])
def test_a_host_gets_what_its_subnet_would_and_no_more(replay, length, sent_to):
    prefix = "198.51.100.9/32" if length == 32 else f"198.51.100.0/{length}"
    result = replay.story([("east", who_has("198.51.100.1", "198.51.100.9")),
                           ("west", unlabelled(flow4()))],
                          interfaces=SUBNETS, ip_routes=[prefix_route(prefix=prefix)])
    assert data(result) == [(0, sent_to)]


def test_a_flood_of_answers_on_one_port_does_not_keep_another_ports_link_down(replay):
    flood = [("west", answer("10.9.9.9")[1])] * 200
    result = replay.story([*flood, answer("192.0.2.9"), *traffic(0)],
                          {"label": 100, "next_hops": [{"link": "n", "labels": [200]}]},
                          **{**linked("192.0.2.9"),
                             "node": {**NODE, "slow_path_rates": {"neighbor_replies": 50}}})
    assert data(result) == [(0, PEER)] and result.drops == {"rate_limited": 200 - 50 - 10}


def test_a_scan_in_one_vrf_leaves_room_for_the_hosts_of_another(replay):
    scan = [("west", unlabelled(f.ipv4("10.9.0.2", 0x0A090100 + n, bytes(26)), tags=[(f.VLAN, 5)]))
            for n in range(600)]
    red = {"name": "red", "port": "west", "vlan": 5, "vrf": "red", "addresses": ["10.9.0.1/16"]}
    result = replay.story([*scan, ("west", unlabelled(flow4())), answer("198.51.100.9")],
                          vrfs=[{"name": "red"}],
                          interfaces=[*SUBNETS, red, {"name": "core", "port": "west"}])
    assert data(result) == [(0, PEER)] and len(result.frames["west"]) == 256


def test_a_link_that_could_never_hear_its_neighbour_is_refused(replay):
    red = {"name": "red", "port": "east", "vlan": 5, "vrf": "red"}
    config = {"vrfs": [{"name": "red"}], **linked("192.0.2.9")}
    assert 'link "n": neighbor: its answers would be dropped: with interface "red"' in (
        replay.refusal(interfaces=[red], **config))
    assert replay.refusal(interfaces=[red, {"name": "core", "port": "east"}], **config) == ""
