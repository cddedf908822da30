"""Fragments that are addressed to the node (RFC 791, RFC 8200 §4.5), made by Scapy."""

import random

import pytest
from scapy.layers.inet import ICMP, IP, defragment
from scapy.layers.inet6 import (ICMPv6EchoReply, ICMPv6EchoRequest, ICMPv6TimeExceeded, IPv6,
                                defragment6)

import frames as f
from frames import labelled
from replaying import flow4, route, unlabelled
from tunnelling import FAR, NEAR, TYPES, ip_layer, pieces, tunnel, wrap

NODE = {"addresses": [*NEAR.values()]}
MORE = 0x2000


def ping(version, size, source=None, data=None):
    ends, data = {"src": source or FAR[version], "dst": NEAR[version]}, data or bytes(size)
    return bytes(IP(**ends) / ICMP() / data if version == 4
                 else IPv6(**ends) / ICMPv6EchoRequest(data=data))


@pytest.mark.parametrize("kind, version", TYPES)
def test_a_tunnels_packet_is_joined_in_any_order(replay, kind, version):
    inner = flow4(size=1400)
    parts = pieces(wrap(kind, version, f.label_stack([100]) + inner, True), 400)
    random.Random(version).shuffle(parts)
    result = replay(map(unlabelled, parts), route(), tunnels=[tunnel(kind, version)])
    assert (result.only.stack, result.only.payload) == ([f.Entry(200, 63)], inner)
    assert result.drops == {}


@pytest.mark.parametrize("version", [4, 6])
def test_a_large_ping_is_answered(replay, version):
    data = random.Random(1).randbytes(60000)
    result = replay(map(unlabelled, pieces(ping(version, 0, data=data), 1400)), node=NODE)
    back = [ip_layer(out.payload) for out in result.on("west")]
    assert max(map(len, back)) <= 1500
    assert data == (bytes(defragment(back)[0][ICMP].payload) if version == 4
                    else defragment6(back)[ICMPv6EchoReply].data)


def test_fragments_from_different_vrfs_are_not_joined(replay):
    first, second = pieces(ping(4, 100), 64)
    result = replay([labelled([50], first), labelled([51], second)],
                    {"label": 50, "pop": {"vrf": "red"}}, {"label": 51, "pop": {}}, node=NODE,
                    vrfs=[{"name": "red", "addresses": [NEAR[4]]}])
    assert result.drops == {"fragment_timeout": 2}


def piece(offset, size, more=True, fill=b"a"):
    return f.ipv4(FAR[4], NEAR[4], fill * size, fragment=offset // 8 | MORE * more)


@pytest.mark.parametrize("parts, drops", [
    ([piece(0, 16), piece(8, 16, False)], {"fragment_overlap": 2}),
    ([piece(8, 16), piece(0, 16)], {"fragment_overlap": 2}),
    ([piece(0, 16), piece(0, 16, fill=b"b")], {"fragment_overlap": 2}),
    ([piece(16, 8, False), piece(32, 8)], {"fragment_overlap": 2}),
    ([piece(32, 8), piece(16, 8, False)], {"fragment_overlap": 2}),
    ([piece(0, 16), piece(0, 16)], {"fragment_overlap": 1, "fragment_timeout": 1}),
    ([piece(0, 12)], {"bad_fragment": 1}),
    ([piece(8, 0)], {"bad_fragment": 1}),
    ([piece(65528, 100, False)], {"bad_fragment": 1}),
])
def test_fragments_that_make_no_packet_are_counted(replay, parts, drops):
    result = replay(map(unlabelled, parts), node=NODE)
    assert result.drops == drops and not result.frames["west"]


@pytest.mark.parametrize("version", [4, 6])
def test_a_packet_is_given_up_after_two_seconds_and_its_sender_told(replay, version):
    first, second = (("west", unlabelled(part)) for part in pieces(ping(version, 100), 64))
    assert replay.story([first, 1.9, second], node=NODE).drops == {}
    result = replay.story([first, 2.1, second], node=NODE)
    (error,) = (ip_layer(out.payload) for out in result.on("west"))
    message = error[ICMP if version == 4 else ICMPv6TimeExceeded]
    assert (message.type, message.code) == ((11, 1) if version == 4 else (3, 1))
    assert result.drops == {"fragment_timeout": 2}


def test_a_fragment_for_anothers_link_local_address_is_not_kept(replay):
    first, _ = pieces(bytes(IPv6(src="fe80::9", dst="fe80::dead") / ICMPv6EchoRequest(data="a" * 99)
                            ), 64)
    assert replay([unlabelled(first)], node=NODE).drops == {"martian": 1}


def test_a_source_that_floods_loses_its_own_fragments_and_no_others(replay):
    first, second = pieces(ping(4, 100, source="203.0.113.8"), 64)
    flood = [pieces(ping(4, 100), 64, number)[0] for number in range(200)]
    result = replay(map(unlabelled, [first, *flood, second]), node=NODE)
    assert [IP(out.payload).dst for out in result.on("west")] == ["203.0.113.8"]
    assert result.drops == {"reassembly_full": 200 - 64, "fragment_timeout": 64}


def test_memory_is_bounded_for_a_source_and_for_all(replay):
    def waiting(sources, count):
        frames = [unlabelled(f.ipv4(f"10.0.{source // 250}.{source % 250 + 1}", NEAR[4],
                                    bytes(1400), 200 + n // 40, fragment=MORE | 175 * (n % 40)))
                  for source in range(sources) for n in range(count)]
        drops = replay(frames, node={**NODE, "slow_path_rates": {"reassemble": 10**6}}).drops
        assert drops["reassembly_full"] + drops["fragment_timeout"] == len(frames)
        return drops["fragment_timeout"] * 1400

    assert 2**19 < waiting(1, 1000) < 2**20
    assert 2**23 < waiting(400, 40) < 2**24


def test_fragments_have_a_rate_of_their_own(replay):
    result = replay(map(unlabelled, [*pieces(ping(4, 100), 64), ping(4, 8)]),
                    node={**NODE, "slow_path_rates": {"reassemble": 0}})
    assert result.drops == {"rate_limited": 2} and len(result.frames["west"]) == 1
