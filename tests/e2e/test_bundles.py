"""Bundles, admission and the TLVs of draft-villamizar-mpls-multipath-extn-00."""

import struct

import pytest

from frames import ELI, Entry, labelled
from replaying import EAST_MAC, flow4, link_mac, number_of, route, unlabelled
from running import IDLE_NODE

PARTS = ["c0", "c1", "c2"]
PORTS = [{"name": name} for name in ["west", *PARTS]] + [{"name": "east", "mac": EAST_MAC}]


def bundle(shares=(1, 1, 1), down=(), **multipath):
    components = [{"port": port, "share": share} for port, share in zip(PARTS, shares)]
    return {"ports": [{**port, "shutdown": port["name"] in down} for port in PORTS],
            "links": [{"name": "l0", "mac": link_mac(0), "components": components,
                       "multipath": multipath or None},
                      {"name": "l1", "port": "east", "mac": link_mac(1)}]}


def parts(result):
    """The numbers of the packets on each component."""
    return [[number_of(out.payload) for out in result.on(port)] for port in PARTS]


def used(result):
    return sum(map(bool, parts(result)))


def flows(count, stack=(100,)):
    return [labelled(stack, flow4(n)) for n in range(count)]


def test_the_choice_within_a_bundle_is_by_its_weights_and_independent_of_the_next_hop(replay):
    result = replay(flows(40000), route(1, 1), **bundle((1, 2, 5)))
    assert [len(part) / 40000 for part in parts(result)] == pytest.approx(
        [1 / 16, 2 / 16, 5 / 16], abs=0.008)
    (link, _) = result.counters["links"]
    assert link["packets"] == sum(map(len, parts(result))) == 40000 - len(result.sent)


def test_a_component_that_is_down_gives_up_its_flows_and_no_other_moves(replay):
    before = parts(replay(flows(600), route(), **bundle()))
    after = parts(replay(flows(600), route(), **bundle(down=["c1"])))
    assert after[1] == [] and len(after[0]) + len(after[2]) == 600
    assert set(before[0]) < set(after[0]) and set(before[2]) < set(after[2])


def test_a_bundle_with_no_component_left_leaves_the_spread(replay):
    assert len(replay(flows(100), route(1, 1), **bundle(down=PARTS)).sent) == 100


def test_a_next_hop_can_name_its_component(replay):
    rule = {"label": 100, "next_hops": [{"link": "l0", "component": "c2", "labels": [200]}]}
    assert parts(replay(flows(50), rule, **bundle())) == [[], [], [*range(50)]]


@pytest.mark.parametrize("node, link, lsp, stack, components", [
    ({}, {}, None, [100], 3),
    ({}, {}, {"oa_depth": 1}, [100], 1),
    ({}, {"enabled": False}, {}, [100], 1),
    ({}, {"default_to_multipath": False}, None, [100], 1),
    ({}, {"default_to_multipath": False}, {}, [100], 3),
    ({"default_to_multipath": False}, {"default_to_multipath": True}, None, [100], 3),
    ({}, {"default_to_ip": False}, None, [100], 1),
    ({}, {"default_to_ip": False}, {"ip_allowed": True}, [100], 3),
    ({}, {}, {"ip_allowed": False}, [100], 1),
    ({}, {"ip_depth": 1}, None, [100, 20], 1),
    ({"ip_depth": 1}, {"ip_depth": 2}, None, [100, 20], 3),
    ({}, {"ip_depth": 1}, None, [0, 100], 1),
    ({}, {}, None, [100, ELI, Entry(99, 0)], 1),
    ({}, {"entropy_label": False}, None, [100, ELI, Entry(99, 0)], 3),
])
def test_a_bundle_spreads_by_its_own_capabilities(replay, node, link, lsp, stack, components):
    result = replay(flows(100, stack), route(multipath=lsp), node={"multipath": node},
                    **bundle(**link))
    assert used(result) == components


@pytest.mark.parametrize("link, options, components", [
    ({}, {}, 3), ({"ip": False}, {}, 1), ({"ip": False}, {"entropy_label": True}, 3),
    ({"enabled": False}, {"entropy_label": True}, 1), ({}, {"multipath": {"oa_depth": 1}}, 1),
])
def test_and_so_at_the_ingress(replay, link, options, components):
    rule = {"prefix": "0.0.0.0/0", "next_hops": [{"link": "l0", "labels": [200]}], **options}
    result = replay([unlabelled(flow4(n)) for n in range(100)], ip_routes=[rule], **bundle(**link))
    assert used(result) == components


@pytest.mark.parametrize("inner, lsp", [
    (lambda n: [ELI, Entry(1000 + n, 0)], {"entropy_label_required": True}),
    (lambda n: [1000 + n], {"oa_depth": 2}),
], ids=["by entropy label", "by oa depth"])
def test_aggregates_inside_a_spread_lsp_each_keep_their_order(replay, inner, lsp):
    frames = [labelled([100, *inner(n % 40), 16 + n], flow4(n)) for n in range(2000)]
    result = replay(frames, route(1, 1, multipath=lsp), **bundle())
    paths = [*parts(result), [number_of(out.payload) for out in result.sent]]
    assert all(paths) and all(path == sorted(path) for path in paths)
    assert sum(len({number % 40 for number in path}) for path in paths) == 40


LAG = {"ordered_aggregate": False}
SMALL = {"largest_microflow_mbps": 100}


@pytest.mark.parametrize("link, options, message", [
    (LAG, {"multipath": {"oa_depth": 1}}, "multipath.oa_depth"),
    (LAG, {"multipath": {"oa_depth": 3}, "entropy_label": True}, "multipath.oa_depth"),
    (LAG, {"multipath": {"oa_depth": 1}, "entropy_label": True}, None),
    (LAG, {"multipath": {"oa_depth": 1, "entropy_label_used": True}}, None),
    ({**LAG, "entropy_label": False}, {"multipath": {"oa_depth": 1}, "entropy_label": True},
     "multipath.oa_depth"),
    ({"entropy_label": False}, {"multipath": {"entropy_label_required": True}},
     "multipath.entropy_label_required"),
    ({"enabled": False}, {"multipath": {"entropy_label_required": True, "min_depth": 9}}, None),
    ({"ip_optional": False}, {"multipath": {"ip_allowed": False}}, "multipath.ip_allowed"),
    ({"ip_optional": False}, {"multipath": {"ip_allowed": False}, "entropy_label": True}, None),
    ({"ip_optional": False, "entropy_label": False},
     {"multipath": {"ip_allowed": False}, "entropy_label": True}, "multipath.ip_allowed"),
    ({"max_depth": 3}, {"multipath": {"min_depth": 4}}, "multipath.min_depth"),
    ({"max_depth": 4}, {"multipath": {"min_depth": 4}}, None),
    ({"ip_depth": 1}, {"multipath": {"ip_depth": 2}}, "multipath.ip_depth"),
    (SMALL, {"multipath": {"oa_depth": 1}, "bandwidth": {"mbps": 101}}, "bandwidth.mbps"),
    (SMALL, {"multipath": {"oa_depth": 1}, "bandwidth": {"mbps": 100}}, None),
    (SMALL, {"multipath": {}, "bandwidth": {"mbps": 101}}, "bandwidth.mbps"),
    (SMALL, {"bandwidth": {"mbps": 5000}}, None),
    (SMALL, {"multipath": {"largest_microflows_mbps": [900, 500, 50]}}, None),
    ({**SMALL, "ports": False}, {"multipath": {"largest_microflows_mbps": [900, 500, 50]}},
     "multipath.largest_microflows_mbps"),
])
def test_a_route_that_a_link_cannot_carry_is_refused_with_the_reason(replay, link, options,
                                                                     message):
    by_group = {"label": 100, "group": "g", **options}
    for rule in route(**options), by_group:
        said = replay.refusal(rule, groups=[{"name": "g", "next_hops": route()["next_hops"]}],
                              **bundle(**link))
        assert f'{message}: link "l0" cannot carry it: ' in said if message else said == ""


@pytest.mark.parametrize("options, field", [
    ({"entropy_label": True, "entropy": {"mode": "random"}}, "entropy.mode"),
    ({"stitch": {"flow_label": "recompute"}}, "stitch.flow_label")])
def test_what_would_reorder_the_aggregates_inside_an_lsp_is_refused(replay, options, field):
    assert f"100: {field}: " in replay.refusal(route(multipath={"oa_depth": 2}, **options))


@pytest.mark.parametrize("labels, refused", [([200], False), ([], True)])
def test_only_an_entropy_label_that_is_pushed_keeps_an_aggregate_in_order(replay, labels, refused):
    rule = route(labels=labels, entropy_label=True, multipath={"oa_depth": 1})
    assert ("cannot carry it" in replay.refusal(rule, **bundle(ordered_aggregate=False))) == refused


def test_a_link_cannot_lose_what_its_routes_need(start):
    parts_of = [{"port": "west"}, {"port": "east"}]
    link = {"name": "l0", "mac": link_mac(0), "components": parts_of}
    node = start({**IDLE_NODE, "links": [link], "label_routes": [
        route(multipath={"min_depth": 5}),
        {"label": 101, "next_hops": [{"link": "l0", "component": "west"}]}]})
    for change, message in [({"multipath": {"max_depth": 4}}, "100: multipath.min_depth"),
                            ({"components": parts_of[1:]}, "101: next_hops[0].component")]:
        with pytest.raises(RuntimeError, match=message.replace("[", r"\[")):
            node.apply({"links": [{**link, **change}]})


def tlv(code, value):
    return (struct.pack("!HH", code, len(value)) + value).hex()


def test_capabilities_are_reported_with_their_tlvs(start):
    link = {**IDLE_NODE["links"][0], "multipath": {"enabled": False, "max_depth": 0, "ip_depth": 0,
                                                   "largest_microflow_mbps": 10000}}
    node = start({**IDLE_NODE, "links": [link], "node": {
        "multipath": {"max_depth": 9, "ipv6": False}, "tlv_types": {"node_capability": 7}}})
    report = node.json("show", "capabilities")
    assert report["node"]["tlv"] == "00070008eaf009107f800000"
    assert report["node"]["multipath"]["udp_ipv6"] is False
    assert [(link["link"], link["tlv"]) for link in report["links"]] == [
        ("l0", tlv(32769, struct.pack("!HBBf", 0x8000, 0, 0, 1.25e9)))]
    assert "ordered_aggregate" in node.ctl("show", "capabilities")


CAPABILITY_BITS = ["ordered_aggregate", "enabled", "ipv4", "ipv6", "udp_ipv4", "udp_ipv6",
                   "tcp_ipv4", "tcp_ipv6", "default_to_multipath", "default_to_ip", "entropy_label",
                   "ip_optional"]
ATTRIBUTE_BITS = {"ip_allowed": 0x80, "may_contain_ipv4": 0x40, "may_contain_ipv6": 0x20,
                  "entropy_label_required": 0x02, "entropy_label_used": 0x01}


def test_each_bit_and_field_of_the_tlvs_is_where_the_draft_puts_it(start):
    node = start(IDLE_NODE)

    def decoded(text):
        answer = node.ctl("tlv", "decode", text)
        assert node.ctl("tlv", "encode", answer).strip() == text
        return node.json("tlv", "decode", text)

    for flags in [0x7000 | 0x8000 >> n for n in range(12)] + [0x6000, 0x5000, 0x4000, 0x8000]:
        (kind, values), = decoded(tlv(32768, struct.pack("!HBBf", flags, 3, 200, 1.25e8))).items()
        assert kind == "node_capability" and values == {
            **{name: bool(flags & 0x8000 >> n) for n, name in enumerate(CAPABILITY_BITS)},
            "max_depth": 3, "ip_depth": 200, "largest_microflow_mbps": 1000}
    for count, (name, bit) in enumerate(ATTRIBUTE_BITS.items()):
        rates = [1e9 / 3, 250000, 125][:count]
        values = decoded(tlv(32770, struct.pack(f"!4B{len(rates)}f", bit, 1, 2, 3, *rates)))
        assert values["lsp_attributes"].pop("largest_microflows_mbps", []) == pytest.approx(
            [rate / 125000 for rate in rates])
        assert values == {"lsp_attributes": {"ip_allowed": False, name: True, "oa_depth": 1,
                                             "min_depth": 2, "ip_depth": 3}}

    reserved, plain = (node.json("tlv", "decode", tlv(32769, struct.pack("!HBBf", flags, 0, 0, 0)))
                       for flags in (0x800F, 0x8000))
    assert reserved == plain
    for text, message in [("800000", "not a type, a length"), (tlv(5, bytes(8)), "none of the"),
                          (tlv(32768, bytes(4)), "length is 8"), (tlv(32770, bytes(6)), "4, 8, 12"),
                          (tlv(32768, struct.pack("!HBBf", 0x2000, 0, 0, 0)), "cannot be on while"),
                          (tlv(32770, struct.pack("!If", 0, -1)), "is no rate"), ("xy", "digits")]:
        assert message in node.try_ctl("tlv", "decode", text).stderr
