"""Which fields move a flow, against RFC 7325 §2.4.5 and the multipath extensions draft."""

import random
import shutil
import struct

import pytest

import frames as f
from daemon import BUILD
from frames import ELI, EXTENSION, GAL, TCP, UDP, Entry, labelled
from replaying import flow4, flow6, route

SCTP, DCCP, UDP_LITE, ESP = 132, 33, 136, 50
NOT_IP = bytes(40)


def v4(port=1, source=1, destination=2, protocol=UDP, **fields):
    return f.ipv4(source, destination, f.segment(port, 9), protocol, **fields)


def v6(port=1, source=1, destination=2, protocol=UDP, headers=b"", **fields):
    return f.ipv6(source, destination, headers + f.segment(port, 9), protocol, **fields)


def extension(next_header, size=8, filler=0):
    return bytes([next_header, size // 8 - 1]) + bytes([filler]) * (size - 2)


def fragment_header(next_header, offset):
    return struct.pack("!BBHI", next_header, 0, offset << 3 | 1, 77)


def case(stack, payload, spreads, lsp=None, **multipath):
    """`stack` and `payload` may be functions of a number that differs from frame to frame."""
    return stack, payload, spreads, lsp, multipath


def el(n):
    return Entry(16 + n, ttl=0)


CASES = {
    "a label": case(lambda n: [16 + n], NOT_IP, True),
    "the 16th entry": case(lambda n: [20] * 14 + [16 + n], NOT_IP, True),
    "the 17th entry": case(lambda n: [20] * 15 + [16 + n], NOT_IP, False),
    "the 40th entry within max depth": case(lambda n: [20] * 38 + [16 + n], NOT_IP, True,
                                            max_depth=40),
    "special labels count toward max depth": case(lambda n: [0, 16 + n], NOT_IP, False,
                                                  max_depth=2),
    "ttl and tc": case(lambda n: [Entry(20, n, n % 8)], NOT_IP, False),
    "special labels": case(lambda n: [n % 7] * (n % 5) + [20] + [GAL] * (n % 2), NOT_IP, False),
    "the label after 15": case(lambda n: [EXTENSION, 16 + n], NOT_IP, False),
    "the label after that": case(lambda n: [EXTENSION, EXTENSION, 16 + n], NOT_IP, True),
    "an entropy label": case(lambda n: [ELI, el(n)], v4(), True),
    "an entropy label after 15 and 7": case(lambda n: [EXTENSION, ELI, el(n)], v4(), True),
    "an entropy label beyond max depth": case(lambda n: [ELI, el(n)], v4, False, max_depth=2),
    "labels below an entropy label": case(lambda n: [ELI, el(0), ELI, el(n)], v4(), False),
    "ip below an entropy label": case([ELI, el(0)], v4, False),
    "ip below an eli at the bottom": case([ELI], v4, False),
    "ip below an entropy label that is not honoured": case([ELI, el(0)], v4, True,
                                                           entropy_label=False),
    "a payload with another first nibble": case([], lambda n: b"\x55" + v4(n, n)[1:], False),
    "a frame whose mac starts with 4 or 6": case([20], lambda n: f.ethernet(
        f.IPV4, flow4(n, size=n + 20), to=("45:00:00:00:00:01", "60:00:00:00:00:01")[n % 2],
        source=f"02:00:00:00:00:{n:02x}"), False),
    "ip before a crc": case([], lambda n: flow4(n) + bytes(4), True),
    "ip at ip depth": case([20, 21], v4, True, ip_depth=3),
    "ip beyond ip depth": case([20, 21], v4, False, ip_depth=2),
    "ip beyond max depth": case([20, 21], v4, True, max_depth=1),
    "ipv4 source": case([], lambda n: v4(source=n), True),
    "ipv4 destination": case([], lambda n: v4(destination=n), True),
    "ipv4 protocol": case([], lambda n: v4(protocol=n), True),
    "ipv4 ttl and dscp": case([], lambda n: v4(ttl=n, tos=n), False),
    "destination port": case([], lambda n: f.ipv4(1, 2, f.segment(9, n)), True),
    "what follows the ports": case([], lambda n: f.ipv4(1, 2, f.segment(9, 9, bytes(n))), False),
    **{f"ports of protocol {number} over ip{version}":
       case([], lambda n, packet=packet, number=number: packet(n, protocol=number), number != ESP)
       for number in (TCP, UDP, SCTP, DCCP, UDP_LITE, ESP)
       for version, packet in (("v4", v4), ("v6", v6))},
    "ports after ipv4 options": case([], lambda n: v4(n, options=bytes(8)), True),
    "ipv4 options": case([], lambda n: v4(options=bytes([n]) * 4 * (n % 3)), False),
    "ports of a first fragment": case([], lambda n: v4(n, fragment=0x2000 * (n % 2) or n + 1),
                                      False),
    "ports with dont fragment": case([], lambda n: v4(n, fragment=0x4000), True),
    "padding where ports would be": case([], lambda n: f.ipv4(1, 2, b"") + bytes([n]) * 26, False),
    **{f"ipv6 address bits from {shift}":
       case([], lambda n, shift=shift: v6(**{"source" if shift < 128 else "destination":
                                             n << shift % 128}), True)
       for shift in range(0, 256, 32)},
    "ipv6 flow label": case([], lambda n: v6(flow_label=n << 12), True),
    "ipv6 hop limit and class": case([], lambda n: v6(ttl=n, tos=n), False),
    "ports after ipv6 extension headers": case([], lambda n: v6(
        n, protocol=0, headers=extension(43) + extension(51, 24) + bytes([60, 1]) + bytes(10)
        + extension(TCP, 16)), True),
    "ipv6 extension headers": case([], lambda n: v6(protocol=60, headers=extension(UDP, 8, n))
                                   if n % 2 else v6(), False),
    "ports of an ipv6 fragment": case([], lambda n: v6(
        n, protocol=44, headers=fragment_header(UDP, n % 2)), False),

    "addresses with ip off": case([], lambda n: (v4, v6)[n % 2](source=n), False, ip=False),
    "ipv4 with ipv4 off": case([], lambda n: v4(n, n), False, ipv4=False),
    "ipv6 with ipv4 off": case([], v6, True, ipv4=False),
    "ipv6 with ipv6 off": case([], lambda n: v6(n, n), False, ipv6=False),
    "ipv4 with ipv6 off": case([], v4, True, ipv6=False),
    "addresses with ports off": case([], lambda n: v4(source=n), True, ports=False),
    "all but addresses with ports off": case([], lambda n: v6(
        n, protocol=(TCP, UDP, SCTP, ESP)[n % 4], flow_label=n), False, ports=False),
    **{f"{name} ports with {flag} off":
       case([], lambda n, packet=packet, number=number: packet(n, protocol=number), name != flag,
            **{flag: False})
       for flag in ("udp_ipv4", "tcp_ipv4", "udp_ipv6", "tcp_ipv6")
       for name, packet, number in (("udp_ipv4", v4, UDP), ("tcp_ipv4", v4, TCP),
                                    ("udp_ipv6", v6, UDP), ("tcp_ipv6", v6, TCP))},
    "anything with multipath off": case(lambda n: [16 + n], v4, False, {}, enabled=False),
    "a silent lsp without default to multipath": case(lambda n: [16 + n], v4, False,
                                                      default_to_multipath=False),
    "an lsp that asks for multipath": case([], v4, True, {}, default_to_multipath=False),
    "ip without default to ip": case([], v4, False, default_to_ip=False),
    "labels without default to ip": case(lambda n: [16 + n], v4(), True, default_to_ip=False),
    "ip that the lsp allows": case([], v4, True, {"ip_allowed": True}, default_to_ip=False),
    "the same without ip optional": case([], v4, False, {"ip_allowed": True},
                                         default_to_ip=False, ip_optional=False),
    "ip that the lsp forbids": case([], v4, False, {"ip_allowed": False}),
    "anything in an ordered aggregate": case(lambda n: [ELI, el(n)], v4, False, {"oa_depth": 1}),
    "the label of a contained aggregate": case(lambda n: [16 + n], v4(), True, {"oa_depth": 2}),
    "what a contained aggregate carries": case(lambda n: [20, 16 + n], v4, False, {"oa_depth": 2}),
    "ip in a contained aggregate": case([20], v4, False, {"oa_depth": 2}),
}


@pytest.mark.parametrize("stack, payload, spreads, lsp, multipath", CASES.values(), ids=CASES)
def test_is_a_key(replay, stack, payload, spreads, lsp, multipath):
    frames = [labelled([100, *(stack(n) if callable(stack) else stack)],
                       payload(n) if callable(payload) else payload) for n in range(200)]
    result = replay(frames, route(*[1] * 8, multipath=lsp), node={"multipath": multipath})
    assert (len(result.sent), len(set(result.links))) == (200, 8 if spreads else 1)


def test_a_popped_label_is_no_key_but_counts_toward_the_depths(replay):
    def used(stack, **multipath):
        frames = [labelled(stack(n), NOT_IP) for n in range(200)]
        pops = [{"label": 1000 + n, "pop": {}} for n in range(200)]
        return len(set(replay(frames, route(1, 1, 1), *pops, node={"multipath": multipath}).links))

    assert used(lambda n: [1000 + n, 100]) == 1
    assert used(lambda n: [1000, 100, 16 + n], max_depth=2) == 1
    assert used(lambda n: [1000, 100, 16 + n], max_depth=3) == 3


def test_an_ordered_aggregate_takes_the_same_path_whatever_lay_above_it(replay):
    rules = [route(1, 1, 1, 1, label=100 + n, multipath={"oa_depth": 1}) for n in range(100)]

    def paths(*above):
        return replay([labelled([*above, 100 + n], NOT_IP) for n in range(100)], *rules).links

    assert len(set(paths())) == 4 and paths() == paths(0) == paths(1)


def test_router_alert_and_vlan_tags_move_no_flow(replay):
    def paths(above, tags):
        frames = [labelled([*above, 100], flow4(n), tags=tags) for n in range(300)]
        return replay(frames, route(1, 1, 1, 1)).links

    assert paths([1], []) == paths([], [(f.VLAN, 4)]) == paths([], [])


FLOWS = 65536
POPULATIONS = {
    "consecutive entropy labels": lambda n: labelled([100, ELI, el(n)], NOT_IP),
    "two small label ranges": lambda n: labelled([100, 16 + n // 256, 16 + n % 256], NOT_IP),
    "two subnets": lambda n: labelled([100], v4(source=n // 256, destination=n % 256)),
    "two ipv6 subnets": lambda n: labelled([100], v6(source=n // 256, destination=n % 256)),
    "one pair of hosts": lambda n: labelled([100], v4(n)),
}


@pytest.mark.parametrize("population", POPULATIONS.values(), ids=POPULATIONS)
def test_regular_flows_split_over_64_next_hops_as_random_ones_would(replay, population):
    shares = [random.Random(n).randrange(10000, 65536) for n in range(64)]
    split = replay(map(population, range(FLOWS)), route(*shares)).split(64)
    wanted = [share / sum(shares) for share in shares]
    chi_square = FLOWS * sum((got - want) ** 2 / want for got, want in zip(split, wanted))
    assert chi_square < 120  # exceeded once in 50,000 times at 63 degrees of freedom


def test_each_node_of_a_chain_splits_what_the_one_before_sent_one_way(replay):
    flows = range(40000)
    for seed in 1, 2, 3, 4:
        result = replay([labelled([100, ELI, el(n)], NOT_IP) for n in flows], route(1, 1),
                        node={"hash_seed": seed})
        assert result.split(2)[0] == pytest.approx(0.5, abs=0.025)
        flows = [flow for flow, link in zip(flows, result.links) if link == 0]


def test_equi_bandwidth_gives_links_the_same_and_share_0_nothing(replay):
    next_hops = [{"link": f"l{link}", "share": share, "labels": [label]}
                 for link, share, label in [(0, 1, 201), (0, 3, 202), (1, 90, 203), (2, 0, 204)]]
    sent = replay([labelled([100], flow4(n)) for n in range(20000)],
                  {"label": 100, "balance": "equi_bandwidth", "next_hops": next_hops}).sent
    parts = [sum(out.stack[0].label == label for out in sent) / 20000 for label in range(201, 205)]
    assert parts == pytest.approx([0.125, 0.375, 0.5, 0], abs=0.012) and parts[3] == 0


@pytest.mark.skipif("sanitize" in BUILD.name, reason="QEMU cannot map ASan's shadow memory")
@pytest.mark.parametrize("cpu", ["Nehalem", "Haswell"])
def test_older_cpus_run_the_same_binary_and_choose_the_same_paths(replay, cpu):
    assert shutil.which("qemu-x86_64")
    frames = [labelled([100, *[20] * (n % 9)], (flow4, flow6)[n % 2](n)) for n in range(1000)]
    rule = route(1, 2, 3)
    assert (replay(frames, rule, prefix=["qemu-x86_64", "-cpu", cpu]).sent
            == replay(frames, rule).sent)
