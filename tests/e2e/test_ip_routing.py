"""The ingress and the egress, against RFC 1812, 3443 and 6790."""

import ipaddress
import random

import pytest

import frames as f
from frames import ELI, Entry, labelled
from replaying import flow4, flow6, link_mac, links, number_of, prefix_route, route, unlabelled

BOTH = pytest.mark.parametrize("packet, prefix", [(flow4, "198.51.100.0/24"),
                                                  (flow6, "2001:db8::/32")], ids=["ipv4", "ipv6"])
EL = Entry(5000, ttl=0)
POP = {"label": 50, "pop": {}}


@pytest.mark.parametrize("network", ["198.18.0.0/15", "2001:db8::/32"])
def test_the_longest_prefix_wins_as_pythons_ipaddress_has_it(replay, network):
    rng, network = random.Random(1), ipaddress.ip_network(network)
    hosts = [network[rng.getrandbits(network.max_prefixlen - network.prefixlen)] for _ in range(60)]
    prefixes = sorted({ipaddress.ip_network((host, rng.randint(0, host.max_prefixlen)), False)
                       for host in hosts for _ in range(6)} | {network.supernet(new_prefix=0)},
                      key=lambda prefix: -prefix.prefixlen)
    hosts += [host + step for host in hosts for step in (1, 7, 300)]
    build = f.ipv4 if network.version == 4 else f.ipv6
    sent = replay([unlabelled(build(str(network[1]), str(host), f.segment(1, 2)))
                   for host in hosts],
                  ip_routes=[prefix_route(prefix=str(prefix), labels=[100 + number])
                             for number, prefix in enumerate(prefixes)]).sent
    assert [prefixes[out.stack[0].label - 100] for out in sent] == [
        next(prefix for prefix in prefixes if host in prefix) for host in hosts]


@BOTH
@pytest.mark.parametrize("vlan", [None, 9])
@pytest.mark.parametrize("options, stack", [
    ({"labels": []}, []),
    ({}, [Entry(200, 8, 5)]),
    ({"labels": [300, 200]}, [Entry(300, 8, 5), Entry(200, 8, 5)]),
    ({"labels": [300, 200], "ttl_model": "pipe"}, [Entry(300, 255, 5), Entry(200, 255, 5)]),
    ({"ttl_model": "short_pipe", "tc": 2}, [Entry(200, 255, 2)]),
    ({"labels": [], "entropy_label": True}, []),
])
def test_the_ingress_decrements_and_pushes(replay, packet, prefix, vlan, options, stack):
    arriving = packet(ttl=9, tos=46 << 2 | 1) + bytes(7)
    sent = replay([unlabelled(arriving), unlabelled(arriving, tags=[(f.VLAN, 0)])],
                  ip_routes=[prefix_route(prefix=prefix, **options)],
                  links=[{**links(1)[0], "vlan": vlan}]).sent
    assert [(out.stack, out.payload) for out in sent] == [
        (stack, packet(ttl=8, tos=46 << 2 | 1))] * 2


@BOTH
@pytest.mark.parametrize("labels, below, expected", [
    ([200], None, [200, ELI, None]),
    ([300, 200], None, [300, ELI, None, 200]),
    ([400, 300, 200], 2, [400, 300, ELI, None, 200]),
    ([300, 200], 9, [300, 200, ELI, None]),
])
def test_the_pair_goes_below_the_chosen_label(replay, packet, prefix, labels, below, expected):
    rule = prefix_route(prefix=prefix, labels=labels, entropy_label=True, entropy={"below": below})
    sent = replay([unlabelled(packet(tos=0x60)), unlabelled(packet(tos=0x60), tags=[(f.VLAN, 1)])],
                  ip_routes=[rule]).sent
    value = sent[0].stack[expected.index(None)].label
    assert value > 15 and sent[0] == sent[1] and sent[0].payload == packet(ttl=63, tos=0x60)
    assert sent[0].stack == [Entry(label, 63, 3) if label else Entry(value, 0, 3)
                             for label in expected]


def entropy_of(replay, frames, **options):
    result = replay(frames, ip_routes=[prefix_route(1, 3, entropy_label=True, **options)])
    return [out.stack[2].label for out in result.sent], result


def test_a_flow_keeps_its_entropy_label_and_flows_differ(replay):
    values, result = entropy_of(replay, [unlabelled(flow4(n % 4000, n, ttl=9 + n % 7))
                                         for n in range(8000)], multipath={"ip_allowed": False})
    assert values[:4000] == values[4000:] and len(set(values)) > 3970
    assert result.split(2) == pytest.approx([0.25, 0.75], abs=0.03)


def test_random_entropy_sprays_one_flow(replay):
    values, result = entropy_of(replay, [unlabelled(flow4())] * 4000, entropy={"mode": "random"})
    assert len(set(values)) > 3970 and result.split(2) == pytest.approx([0.25, 0.75], abs=0.03)


@pytest.mark.parametrize("options", [{"entropy": {"mode": "fixed"}}, {"multipath": {"oa_depth": 1}},
                                     {"entropy": {"mode": "fixed", "value": 777}}])
def test_an_ordered_aggregate_has_one_entropy_label_and_one_path(replay, options):
    values, result = entropy_of(replay, [unlabelled(flow4(n)) for n in range(300)], **options)
    assert set(values) == {options.get("entropy", {}).get("value", values[0])} and values[0] > 15
    assert len(set(result.links)) == 1


def test_ordered_aggregates_do_not_all_take_the_same_path(replay):
    rules = [prefix_route(1, 1, 1, prefix=f"10.0.{n}.0/24", multipath={"oa_depth": 1})
             for n in range(60)]
    frames = [unlabelled(f.ipv4("192.0.2.9", f"10.0.{n}.1", f.segment(1, 2))) for n in range(60)]
    assert len(set(replay(frames, ip_routes=rules).links)) == 3


def test_a_transit_route_pushes_a_new_pair_from_the_keys_that_it_finds(replay):
    frames = [labelled([Entry(100, 9, 4), ELI, Entry(16 + n % 100, 0)], flow4(n))
              for n in range(200)]
    sent = replay(frames, route(labels=[300, 200], entropy_label=True)).sent
    values = [out.stack[2].label for out in sent]
    assert values[:100] == values[100:] and len(set(values)) == 100
    assert sent[0].stack == [Entry(300, 8, 4), Entry(ELI, 8, 4), Entry(values[0], 0, 4),
                             Entry(200, 8, 4), Entry(ELI), Entry(16, 0)]


def test_a_new_pair_right_under_the_label_replaces_the_old_so_that_the_egress_can_pop_it(replay):
    out = replay([labelled([100, ELI, Entry(5000, 0)], flow4())], route(entropy_label=True))
    assert [entry.label for entry in out.only.stack[:2]] == [200, ELI] and len(out.only.stack) == 3
    egress = replay(out.frames["east"], {"label": 200, "pop": {}},
                    ip_routes=[prefix_route(labels=[])])
    assert egress.only.payload == flow4(ttl=62)


@BOTH
@pytest.mark.parametrize("stack, model, ttl", [
    ([Entry(50, 9)], "uniform", 8), ([Entry(50, 9), ELI, EL, 50], "uniform", 8),
    ([Entry(50, 1), ELI, EL], "pipe", 63), ([Entry(50, 9)], "short_pipe", 63),
])
def test_the_egress_pops_and_routes(replay, packet, prefix, stack, model, ttl):
    out = replay([labelled(stack, packet())], {**POP, "ttl_model": model},
                 ip_routes=[prefix_route(prefix=prefix, labels=[])]).only
    assert (out.stack, out.payload) == ([], packet(ttl=ttl))


CLASSES = {"classes": [{"tc": 6, "dscp": [46, 44]}]}


def test_dscp_gives_the_class_by_precedence_or_by_the_nodes_map(replay):
    sent = replay([unlabelled(flow4(tos=dscp << 2)) for dscp in range(64)],
                  ip_routes=[prefix_route()], node=CLASSES).sent
    assert [out.stack[0].tc for out in sent] == [6 if dscp in (44, 46) else dscp >> 3
                                                 for dscp in range(64)]


@BOTH
@pytest.mark.parametrize("rule", [POP, route(label=50, labels=[])], ids=["egress", "penultimate"])
@pytest.mark.parametrize("propagates, tc, before, after", [
    (False, 6, 10, 10), (True, 6, 10, 46), (True, 3, 10, 24), (True, 1, 10, 10),
])
def test_the_class_goes_back_into_the_dscp_when_told_and_ecn_stays(
        replay, packet, prefix, rule, propagates, tc, before, after):
    out = replay([labelled([Entry(50, 9, tc)], packet(tos=before << 2 | 3))],
                 {**rule, "propagate_tc": propagates}, node=CLASSES,
                 ip_routes=[prefix_route(prefix=prefix, labels=[])]).only
    assert out.payload == packet(ttl=8, tos=after << 2 | 3)


VPNS = {
    "vrfs": [{"name": "red"}, {"name": "blue"}],
    "interfaces": [{"name": "r", "port": "west", "vlan": 10, "vrf": "red"},
                   {"name": "b", "port": "west", "vlan": 20, "vrf": "blue"},
                   {"name": "core", "port": "west", "vlan": 30}],
    "ip_routes": [prefix_route(labels=[label], vrf=vrf)
                  for label, vrf in [(201, "red"), (202, "blue"), (203, "default")]],
}


def test_the_same_prefix_has_its_own_route_in_each_vrf(replay):
    events = [("west", unlabelled(flow4(), tags=[(f.VLAN, vlan)])) for vlan in (10, 20, 30)]
    events += [("east", labelled(stack, flow4())) for stack in ([51], [50, 52], [50], [52, 0])]
    sent = replay.story(events, POP, {"label": 51, "pop": {"vrf": "red"}},
                        {"label": 52, "pop": {"vrf": "blue"}}, **VPNS).sent
    assert [out.stack[0].label for out in sent] == [201, 202, 203, 201, 202, 203, 202]


@pytest.mark.parametrize("tags, reason", [
    ([10], "label_from_customer"), ([10, 30], "label_from_customer"),
    ([], "unknown_vlan"), ([0], "unknown_vlan"), ([0, 30], "unknown_vlan"), ([99], "unknown_vlan"),
])
def test_a_customer_cannot_reach_another_vrf_by_a_label_or_a_tag(replay, tags, reason):
    frame = labelled([52], flow4(), tags=[(f.VLAN, vlan) for vlan in tags])
    assert replay([frame], {"label": 52, "pop": {"vrf": "blue"}}, **VPNS).drops == {reason: 1}


def test_a_whole_port_in_a_vrf_takes_no_labels_and_none_of_the_default_routes(replay):
    result = replay([labelled([100], flow4()), unlabelled(flow4()), unlabelled(flow6())], route(),
                    vrfs=[{"name": "red"}],
                    interfaces=[{"name": "r", "port": "west", "vrf": "red"}],
                    ip_routes=[prefix_route(), prefix_route(prefix="::/0", vrf="red")])
    assert (result.only.payload, result.drops) == (
        flow6(ttl=63), {"label_from_customer": 1, "no_ip_route": 1})


def udp(source, destination):
    return (f.ipv6 if ":" in source else f.ipv4)(source, destination, f.segment(1, 2))


@pytest.mark.parametrize("reason, frame", [
    ("bad_ip_header", unlabelled(flow4()[:10] + b"\0\0" + flow4()[12:])),
    ("bad_ip_header", f.ethernet(f.IPV4, flow6())),
    ("bad_ip_header", unlabelled(b"\x44" + flow4()[1:])),
    ("truncated", unlabelled(flow4()[:-1])),
    ("truncated", unlabelled(flow6()[:-1])),
    *[("martian", unlabelled(udp(*pair))) for pair in [
        ("127.0.0.1", "10.0.0.1"), ("0.0.0.0", "10.0.0.1"), ("224.0.0.1", "10.0.0.1"),
        ("10.0.0.1", "127.0.0.1"), ("10.0.0.1", "203.0.113.255"), ("::1", "2001:db8::1"),
        ("fe80::1", "2001:db8::1"), ("2001:db8::1", "fe80::1"), ("ff02::1", "2001:db8::1")]],
    *[("not_unicast", unlabelled(udp(*pair))) for pair in [
        ("10.0.0.1", "224.0.0.5"), ("10.0.0.1", "255.255.255.255"), ("fe80::1", "ff02::5")]],
], ids=lambda value: value if isinstance(value, str) else "")
def test_what_must_not_be_routed_is_dropped_even_with_a_default_route(replay, reason, frame):
    good = unlabelled(flow4(options=bytes([1, 1, 1, 0])))
    result = replay([frame, good, unlabelled(flow4()), frame],
                    ip_routes=[prefix_route(prefix="0.0.0.0/0"), prefix_route(prefix="::/0")],
                    interfaces=[{"name": "i", "port": "east", "addresses": ["203.0.113.1/24"]}])
    assert (len(result.sent), result.drops) == (2, {reason: 2})


@pytest.mark.parametrize("excess, labels", [("forward", [200]), ("drop", [200]), ("mark", [200]),
                                            ("mark", [])])
def test_what_exceeds_the_bandwidth_is_forwarded_marked_or_dropped(replay, excess, labels):
    """1,000 bytes every 10 µs are 800 Mb/s, so a quarter conforms, and the burst at the start."""
    bandwidth = {"mbps": 200, "burst_bytes": 20000, "excess": excess,
                 "excess_tc": 1 if excess == "mark" else None}
    result = replay([unlabelled(flow4(n, size=972, tos=0xA0)) for n in range(4000)],
                    ip_routes=[prefix_route(labels=labels, bandwidth=bandwidth)])
    classes = [out.stack[0].tc if labels else out.payload[1] >> 5 for out in result.sent]
    conforming = classes.count(5)
    assert conforming == (4000 if excess == "forward" else pytest.approx(1020, abs=2))
    assert classes.count(1) == (4000 - conforming if excess == "mark" else 0)
    assert result.drops == ({"over_bandwidth": 4000 - conforming} if excess == "drop" else {})
    assert [number_of(out.payload) for out in result.sent[:20]] == [*range(20)]
    assert result.sent[0].destination == link_mac(0)


@pytest.mark.parametrize("entropy, wanted", [
    ({"readable_depth": 3}, "1E2E3E4E5E"), ({"readable_depth": 4}, "1E23E45E"),
    ({"readable_depth": 5}, "12E345E"), ({"readable_depth": 7}, "12345E"),
    ({"readable_depth": 4, "below": 4}, "12E34E5")])
def test_every_label_has_a_pair_within_the_readable_depth(replay, entropy, wanted):
    """As RFC 8662 §8's example places them: from the bottom, and as few as will do."""
    rule = prefix_route(labels=range(101, 106), entropy_label=True, entropy=entropy)
    for out in replay([unlabelled(flow4(n)) for n in range(64)], ip_routes=[rule]).sent:
        labels = [entry.label for entry in out.stack]
        (value,) = {labels[n + 1] for n, label in enumerate(labels) if label == ELI}
        assert labels == [label for mark in wanted
                          for label in ([ELI, value] if mark == "E" else [100 + int(mark)])]


def test_pairs_count_toward_the_mtu_and_the_limit_of_a_stack(replay):
    def rules(count):
        return [prefix_route(labels=range(101, 101 + count), entropy_label=True,
                             entropy={"readable_depth": 3})]

    frames = [unlabelled(flow4(size=1500 - 28 - 108 + more, fragment=0x4000)) for more in (0, 1)]
    result = replay(frames, ip_routes=rules(9))
    assert len(result.only.stack) == 27 and result.drops == {"mtu_exceeded": 1}
    assert "would push 30 entries" in replay.refusal(ip_routes=rules(10))
