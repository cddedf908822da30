"""ICMP and fragmentation, read back by Scapy and tshark."""

import pytest
from scapy.layers.inet import ICMP, IP, IPOption, defragment
from scapy.layers.inet6 import (ICMPv6EchoReply, ICMPv6EchoRequest, IPv6, IPv6ExtHdrHopByHop,
                                defragment6)

import frames as f
from frames import ELI, Entry, labelled
from replaying import DONT_FRAGMENT, flow4, flow6, prefix_route, route, tshark, unlabelled

NODE = {"addresses": ["192.0.2.1", "2001:db8::1"]}
EL = Entry(5000, ttl=0)


def dissected(replay, *fields, port="east"):
    return tshark(replay.folder / f"out/{port}.pcap", *fields, options=["-E", "occurrence=f"])


@pytest.mark.parametrize("size", [8, 400])
def test_a_transit_node_sends_time_exceeded_along_the_lsp_with_the_stack(replay, size):
    stack, packet = [Entry(100, 1, 5), ELI, EL, Entry(33, 7)], flow4(size=size)
    result = replay([labelled(stack, packet)], route(), node=NODE)
    out = result.only
    assert result.drops == {"ttl_expired": 1}
    assert out.stack == [Entry(200, 254, 5), Entry(ELI, 255), EL, Entry(33, 255)]
    assert out.payload[28:156] == packet[:128].ljust(128, b"\0")
    assert out.payload[160:] == bytes([0, 20, 1, 1]) + f.label_stack(stack)
    assert dissected(replay, "ip.src", "ip.dst", "ip.checksum.status", "icmp.type", "icmp.length",
                     "icmp.checksum.status") == [["192.0.2.1", "198.18.0.0", "1", "11", "32", "1"]]
    assert out.payload[156] == 0x20 and f.checksum(out.payload[156:]) == 0


@pytest.mark.parametrize("addresses, source", [(NODE["addresses"], "2001:db8::1"),
                                               (["192.0.2.1"], "::ffff:192.0.2.1")])
def test_and_so_for_ipv6_even_from_an_ipv4_core(replay, addresses, source):
    out = replay([labelled([Entry(100, 1)], flow6(size=200))], route(),
                 node={"addresses": addresses}).only
    assert out.payload[44] == 16 and out.payload[48:176] == flow6(size=200)[:128]
    assert out.payload[180:] == bytes([0, 8, 1, 1]) + f.label_stack([Entry(100, 1)])
    assert dissected(replay, "ipv6.src", "icmpv6.type", "icmpv6.checksum.status") == [
        [source, "3", "1"]]


def test_the_egress_routes_its_error_in_the_packets_vrf_and_from_an_address_there(replay):
    out = replay([labelled([Entry(50, 1)], flow4())], {"label": 50, "pop": {"vrf": "red"}},
                 node=NODE, vrfs=[{"name": "red", "addresses": ["10.0.0.1"]}],
                 ip_routes=[prefix_route(prefix="0.0.0.0/0", vrf="red", labels=[777])]).only
    error = IP(out.payload)
    assert (out.stack[0].label, error.src, error.ttl, error[ICMP].type) == (777, "10.0.0.1", 64, 11)
    assert out.payload.endswith(f.label_stack([Entry(50, 1)]))


@pytest.mark.parametrize("packet, rules, reason, kind", [
    (flow4(ttl=1), [prefix_route()], "ttl_expired", (11, 0)), (flow4(), [], "no_ip_route", (3, 0)),
    (flow6(ttl=1), [prefix_route(prefix="2001:db8:2::/48")], "ttl_expired", (3, 0)),
    (flow6(), [], "no_ip_route", (1, 0)),
    (f.ipv4("198.18.0.1", "192.0.2.1", f.segment(1, 33434), ttl=1), [], "no_service", (3, 3)),
])
def test_with_no_route_back_an_error_returns_to_the_neighbour(replay, packet, rules, reason, kind):
    result = replay([unlabelled(packet, tags=[(f.VLAN, 5)])], node=NODE, ip_routes=rules)
    (out,) = result.on("west")
    header = 20 if out.ethertype == f.IPV4 else 40
    assert (out.destination, out.vlans) == ("02:00:00:00:00:fe", [6 << 13 | 5])
    assert result.drops == {reason: 1}
    assert (tuple(out.payload[header:header + 2]), out.payload[header + 8:]) == (kind, packet)


@pytest.mark.parametrize("payload", [
    bytes(IP(src="198.18.0.1", dst="198.18.0.2") / ICMP(type=11) / bytes(28)),
    f.ipv6("2001:db8::2", "2001:db8::3", bytes([1]) + bytes(47), f.ICMPV6),
    flow4(fragment=100), f.ipv4("0.0.0.0", "198.18.0.2", f.segment(1, 2)),
    f.ipv4("198.18.0.1", "224.0.0.1", f.segment(1, 2)), flow4()[:10] + b"\0\0" + flow4()[12:],
    bytes(4) + flow4(),
], ids=["error", "ipv6 error", "later fragment", "no source", "group", "bad checksum", "not ip"])
def test_no_error_is_sent_about(replay, payload):
    result = replay([labelled([Entry(100, 1)], payload)], route(), node=NODE)
    assert (result.counters["sent"], result.drops) == (0, {"ttl_expired": 1})


@pytest.mark.parametrize("packet, field, source", [
    (lambda size: flow4(size=size - 28, fragment=DONT_FRAGMENT), "icmp.mtu", "198.18.0.0/16"),
    (lambda size: flow6(size=size - 48), "icmpv6.mtu", "2001:db8:1::/48"),
], ids=["ipv4", "ipv6"])
@pytest.mark.parametrize("stack, labels, pair, mtu", [
    ([], [], False, 1400), ([], [300, 200], True, 1384), ([], [200], True, 1388),
    ([100, 33], [300, 200], False, 1388), ([100], [], False, 1400), ([50], [200], False, 1396),
])
def test_too_big_names_the_mtu_less_the_labels_and_that_size_passes(
        replay, packet, field, source, stack, labels, pair, mtu):
    def frame(size):
        return labelled(stack, packet(size)) if stack else unlabelled(packet(size))

    rules = [prefix_route(prefix=prefix, labels=labels, entropy_label=pair)
             for prefix in ("198.51.100.0/24", "2001:db8:2::/48", source)]
    result = replay([frame(mtu + 1), frame(mtu)], route(labels=labels), {"label": 50, "pop": {}},
                    node=NODE, mtu=1400, ip_routes=rules)
    assert result.drops == {"mtu_exceeded": 1}
    assert dissected(replay, field) == [[str(mtu)], [""]]
    assert len(result.frames["east"][1]) == 14 + 1400


@pytest.mark.parametrize("stack", [[], [100, 33]], ids=["ingress", "transit"])
@pytest.mark.parametrize("size", [561, 562, 1500, 5000])
def test_ipv4_without_df_is_fragmented_and_scapy_puts_it_together(replay, stack, size):
    options = [IPOption(b"\x94\x04\0\0"), IPOption(b"\x07\x07\x04\0\0\0\0")]
    body = bytes(n % 251 for n in range(size - 32))
    packet = bytes(IP(src="198.18.0.1", dst="198.51.100.9", proto=253, options=options) / body)
    rule = {"labels": [300, 200], "entropy_label": True}
    result = replay([labelled(stack, packet) if stack else unlabelled(packet)], route(1, 1, **rule),
                    ip_routes=[prefix_route(1, 1, **rule)], mtu=576)
    pieces = [IP(out.payload) for out in result.sent]
    assert result.drops == {} and max(map(len, result.frames["east"])) <= 14 + 576
    assert len({(out.destination, *out.stack) for out in result.sent}) == 1
    assert [piece.ihl for piece in pieces] == [8] + [6] * (len(pieces) - 1)
    assert all(f.checksum(bytes(piece)[:4 * piece.ihl]) == 0 for piece in pieces)
    assert pieces[0].ttl == (64 if stack else 63)
    assert bytes(defragment(pieces)[0].payload) == body


def test_fragments_keep_a_policers_mark(replay):
    bandwidth = {"mbps": 0.001, "burst_bytes": 16384, "excess": "mark", "excess_tc": 3}
    sent = replay([unlabelled(flow4(size=1472))] * 12,
                  ip_routes=[prefix_route(bandwidth=bandwidth)]).sent
    assert [out.stack[0].tc for out in sent] == [0] * 20 + [3] * 4


def test_the_node_fragments_its_own_ipv6_packets_to_make_room_for_labels(replay):
    request = IPv6(src="2001:db8:1::9", dst="2001:db8::1") / ICMPv6EchoRequest(data=b"x" * 1452)
    result = replay([unlabelled(bytes(request))], node=NODE,
                    ip_routes=[prefix_route(prefix="2001:db8:1::/48")])
    assert len(result.sent) == 2 and max(map(len, result.frames["east"])) <= 1514
    assert defragment6([IPv6(out.payload) for out in result.sent])[ICMPv6EchoReply].data == (
        b"x" * 1452)


def test_a_fragment_is_fragmented_from_its_own_offset(replay):
    sent = replay([unlabelled(flow4(size=1000, fragment=0x2000 | 10))], mtu=576,
                  ip_routes=[prefix_route(labels=[])]).sent
    assert [(IP(out.payload).frag, IP(out.payload).flags.MF) for out in sent] == [
        (10, True), (10 + 552 // 8, True)]


@pytest.mark.parametrize("stack", [[], [0], [50, ELI, EL]])
def test_the_node_answers_ping_also_under_labels(replay, stack):
    v4 = bytes(IP(src="198.18.0.1", dst="192.0.2.1", ttl=1) / ICMP(id=7, seq=9) / b"odd")
    v6 = bytes(IPv6(src="2001:db8::2", dst="2001:db8::1") / IPv6ExtHdrHopByHop()
               / ICMPv6EchoRequest(id=7, data=b"odd"))
    frames = [labelled(labels, packet) if stack else unlabelled(packet)
              for labels, packet in [(stack, v4), ([2] if stack == [0] else stack, v6)]]
    result = replay(frames, {"label": 50, "pop": {}}, node=NODE)
    first, second = result.on("west")
    assert first.payload[20:] == bytes(ICMP(type=0, id=7, seq=9) / b"odd")
    assert (IP(first.payload).src, IP(first.payload).dst) == ("192.0.2.1", "198.18.0.1")
    assert second.payload == bytes(IPv6(src="2001:db8::1", dst="2001:db8::2")
                                   / ICMPv6EchoReply(id=7, data=b"odd"))
    assert result.counters["consumed"] == 2


def test_a_ping_with_a_bad_checksum_or_a_fragment_missing_gets_no_answer(replay):
    packets = [IP(src="198.18.0.1", dst="192.0.2.1") / ICMP(chksum=1),
               IP(src="198.18.0.1", dst="192.0.2.1", flags="MF") / ICMP()]
    result = replay([unlabelled(bytes(packet)) for packet in packets], node=NODE)
    assert result.counters["sent"] == 0
    assert result.drops == {"bad_control_packet": 1, "fragment_timeout": 1}


def test_each_class_has_its_own_rate_by_the_captures_clock(replay):
    expiring = ("west", labelled([Entry(100, 1)], flow4()))
    ping = ("west", unlabelled(bytes(IP(src="198.18.0.1", dst="192.0.2.1") / ICMP())))
    result = replay.story([*[expiring] * 100, ping, 0.5, *[expiring] * 100, *[ping] * 4], route(),
                          node={**NODE, "slow_path_rates": {"expired": 20, "local": 3}})
    assert (len(result.sent), len(result.on("west"))) == (20 + 10, 1 + 3)
    assert result.drops == {"ttl_expired": 200, "rate_limited": 1}
    assert {"name": "expired", "admitted": 30, "limited": 170} in result.counters["slow_path"]
