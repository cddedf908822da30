"""Ordered traffic keeps its attributes, whichever way it comes.

The values are from draft-villamizar-mpls-multipath-extn-00 and draft-kompella-mpls-rsvp-ecmp-02.
"""

import random

import pytest

import frames as f
from frames import ELI, Entry, labelled
from replaying import flow4, link_mac, number_of, route, unlabelled
from tunnelling import FAR, NEAR, tunnel, wrap

PARTS = [f"c{n}" for n in range(6)]
ORDERED = {"oa_depth": 1}
PREFIX = "198.51.100.0/24"
FLOWS = [flow4(n) for n in range(100)]
IP_TYPES = ["ip_in_ip", "gre", "gre_key_entropy", "gre_in_udp", "mpls_in_udp"]
PHOPS = [{"node": "u", "link": "u0"}]


def bundles(*settings, down=()):
    """l0, l1 and l2, of two components each."""
    return {"ports": [{"name": "west", "mac": f.PORT_MAC},
                      *({"name": name, "shutdown": name in down} for name in PARTS)],
            "links": [{"name": f"l{n}", "mac": link_mac(n), "multipath": multipath,
                       "components": [{"port": port} for port in PARTS[2 * n:2 * n + 2]]}
                      for n, multipath in enumerate(settings or [None] * 3)]}


def used(result, count=len(FLOWS)):
    assert sum(len(result.frames[port]) for port in PARTS) == count, result.drops
    return sum(bool(result.frames[port]) for port in PARTS)


def static(multipath=ORDERED, **more):
    return {"tunnel_id": "t", "type": "static_label", "label": 5000, "multipath": multipath,
            "nhops": [{"link": "l0"}, {"link": "l1"}], **more}


def way_in(kind, **fields):
    """The configuration, and frames of many flows."""
    if kind == "ip":
        return {"ip_routes": [{"prefix": PREFIX, **fields}]}, [*map(unlabelled, FLOWS)]
    if kind == "pseudowire":
        return ({"pseudowires": [{"name": "p", "port": "west", "flow_label": True, **fields}]},
                [*map(unlabelled, FLOWS)])
    if kind == "stitch":
        return ({"label_routes": [{"label": 100, "stitch": {"flow_label": "recompute"}, **fields}]},
                [labelled([100, 900 + n], unlabelled(flow)) for n, flow in enumerate(FLOWS)])
    return ({"label_routes": [{"label": 100, **fields}]},
            [labelled([100, 900 + n], flow) for n, flow in enumerate(FLOWS)])


@pytest.mark.parametrize("kind", ["ip", "label", "pseudowire", "stitch"])
def test_what_enters_a_junction_takes_on_its_attributes(replay, kind):
    config, frames = way_in(kind, junction="t", labels=[77])
    assert [used(replay(frames, junctions=[static(multipath)], **bundles(), **config))
            for multipath in (ORDERED, {})] == [1, 4]


def test_all_the_routes_of_an_ordered_junction_are_one_aggregate(replay):
    result = replay([labelled([100 + n], flow) for n, flow in enumerate(FLOWS[:50])]
                    + [unlabelled(f.ipv4("198.18.0.1", f"10.0.{n}.1", bytes(8)))
                       for n in range(50)],
                    *({"label": 100 + n, "junction": "t"} for n in range(50)),
                    ip_routes=[{"prefix": f"10.0.{n}.0/24", "junction": "t"} for n in range(50)],
                    junctions=[static()], **bundles())
    assert used(result) == 1


def test_a_routes_own_labels_use_up_the_junctions_depth(replay):
    config, frames = way_in("label", junction="t", labels=[77])
    assert [used(replay(frames, junctions=[static({"oa_depth": depth})], **bundles(), **config))
            for depth in (2, 3)] == [1, 4]


def test_an_ordered_junction_that_uses_an_entropy_label_gets_a_fixed_one(replay):
    config, frames = way_in("ip", junction="t")
    junction = static({**ORDERED, "entropy_label_used": True})
    result = replay(frames, junctions=[junction], **bundles(), **config)
    (stack,) = {tuple(out.stack) for port in PARTS for out in result.on(port)}
    assert [entry.label for entry in stack[:2]] == [5000, ELI]


@pytest.mark.parametrize("outer, kind, fields, blamed", [
    (ORDERED, "ip", {"multipath": {}}, "multipath.oa_depth"),
    (ORDERED, "label", {"multipath": {"oa_depth": 2}}, "multipath.oa_depth"),
    (ORDERED, "pseudowire", {"entropy": {"mode": "random"}}, "entropy.mode"),
    ({"oa_depth": 2}, "stitch", {}, "stitch.flow_label"),
    ({"ip_allowed": False}, "ip", {"multipath": {"ip_allowed": True}}, "multipath.ip_allowed"),
])
def test_a_route_that_contradicts_its_junction_is_refused_by_name(replay, outer, kind, fields,
                                                                  blamed):
    config, _ = way_in(kind, junction="t", labels=[77], **fields)
    refusal = replay.refusal(junctions=[static(outer)], **config)
    assert blamed in refusal and 'it contradicts junction "t", which has' in refusal


def test_routes_follow_a_change_of_their_junction_also_across_a_restart(boot):
    def paths(node):
        flows = [{"source": f"198.18.0.{n}", "destination": "198.51.100.9"} for n in range(1, 40)]
        return len({node.api.explain(flow=flow).forwarded.link for flow in flows})

    def junction(version, multipath):
        return [static(multipath, type="TUNNEL_TYPE_STATIC_LABEL", version=version)]

    node = boot()
    node.put(junctions=junction(0, {}),
             ip_routes=[{"prefix": PREFIX, "junction": "t", "multipath": {}}])
    assert paths(node) == 2
    node.put(junctions=junction(1, ORDERED))
    assert paths(node) == 1
    node = boot()
    assert paths(node) == 1
    node.put(junctions=junction(2, {}))
    assert paths(node) == 2


def ip_junction(kind, multipath, **more):
    return {"tunnel_id": "t", "type": kind, "source": FAR[4], "destination": "192.0.2.99",
            "multipath": multipath, "nhops": [{"link": "l0"}, {"link": "l1"}], **more}


def tunnelled(kind, stack, number):
    """With an entropy of its own, as from an ingress that knows nothing of order."""
    return unlabelled(wrap(kind, 4, f.label_stack(stack) + flow4(number), True, to="192.0.2.99",
                           udp={"sport": 50000 + number},
                           gre={"key": number} if "key" in kind else None))


@pytest.mark.parametrize("kind", IP_TYPES)
def test_an_ip_tunnels_junction_keeps_each_aggregate_inside_on_one_component(replay, kind):
    frames = [tunnelled(kind, [500 + n % 20, 900 + n], n) for n in range(200)]
    result = replay(frames, junctions=[ip_junction(kind, {"oa_depth": 2}, phops=PHOPS)],
                    **bundles())
    places = {(number_of(out.payload) % 20, port) for port in PARTS for out in result.on(port)}
    assert len(places) == 20 and used(result, 200) > 1


@pytest.mark.parametrize("allowed, components", [(True, 4), (False, 1)])
def test_an_ip_tunnels_junction_leaves_forbidden_ip_keys_out(replay, allowed, components):
    junction = ip_junction("gre", {"ip_allowed": allowed}, phops=PHOPS)
    frames = [tunnelled("gre", [500], n) for n in range(100)]
    assert used(replay(frames, junctions=[junction], **bundles())) == components


def test_an_ordered_junction_cannot_spray(replay):
    assert "spray would reorder" in replay.refusal(
        junctions=[ip_junction("gre", ORDERED, without_entropy="spray")])


@pytest.mark.parametrize("link, lsp, microflow", [
    ({}, {}, 100),
    ({"ipv4": False}, {"may_contain_ipv4": True}, 40000),
    ({"ipv4": False}, {"may_contain_ipv6": True}, 100),
    ({"ipv6": False}, {}, 40000),
    ({"udp_ipv6": False}, {"may_contain_ipv4": True}, 100),
    ({"udp_ipv6": False}, {"may_contain_ipv4": True, "may_contain_ipv6": True}, 20000),
    ({}, {"ip_allowed": False}, 40000),
])
def test_a_microflow_is_judged_by_the_keys_that_the_link_uses_for_this_lsp(replay, link, lsp,
                                                                           microflow):
    rule = route(multipath={"largest_microflows_mbps": [40000, 20000, 100], **lsp})
    assert f"a microflow of {microflow} Mb/s" in replay.refusal(
        rule, **bundles({**link, "largest_microflow_mbps": 50}))


def test_a_pseudowire_without_a_flow_label_is_one_microflow(replay):
    def refusal(flow_label):
        wire = {"name": "p", "port": "west", "flow_label": flow_label, "bandwidth": {"mbps": 900},
                "next_hops": route()["next_hops"]}
        return replay.refusal(pseudowires=[wire], **bundles({"largest_microflow_mbps": 500}))

    assert refusal(True) == "" and "a microflow of 900 Mb/s" in refusal(False)


def test_what_was_stored_is_not_refused_for_its_size_at_a_start(boot):
    def link(**multipath):
        return [{"name": "l0", "port": "east", "mac": link_mac(0), "multipath": multipath}]

    boot(links=link()).put(pseudowires=[{"name": "p", "port": "west", "bandwidth": {"mbps": 900},
                                         "next_hops": route()["next_hops"]}])
    assert len(boot(links=link(largest_microflow_mbps=500)).state()["pseudowires"]) == 1


def test_a_route_that_its_junction_makes_ordered_is_one_microflow(replay):
    assert "a microflow of 8000 Mb/s" in replay.refusal(
        junctions=[static({"oa_depth": 2, "largest_microflows_mbps": [100]})],
        ip_routes=[{"prefix": PREFIX, "junction": "t", "bandwidth": {"mbps": 8000}}],
        **bundles(*[{"largest_microflow_mbps": 1000}] * 2))


def test_a_junction_of_sub_lsps_is_admitted_by_their_bandwidths(replay):
    subs = [{"id": n, "bandwidth_mbps": 300, "downstream_link": "l0"} for n in (1, 2)]
    assert "a microflow of 600 Mb/s" in replay.refusal(
        junctions=[{"tunnel_id": "t", "sub_lsps": subs, "multipath": ORDERED}],
        **bundles({"largest_microflow_mbps": 500}))


def test_equi_bandwidth_sub_lsps_keep_to_their_links_beside_weighted_ones(replay):
    """L brings one kind, M the other, and N both: 10 Gb/s to divide equally and 40 by 3 to 5."""
    subs = [{"id": n, "upstream": {"node": node, "link": f"l{ord(node) - 70}"},
             "equi_bandwidth": equal, "bandwidth_mbps": gbps * 1000, "downstream_link": link}
            for n, (node, equal, gbps, link) in enumerate([
                ("L", True, 10, "l0"), ("L", True, 0, "l1"), ("M", False, 24, "l2"),
                ("N", True, 10, "l0"), ("N", False, 40, "l3")])]
    config = {"junctions": [{"tunnel_id": "t", "sub_lsps": subs}],
              "label_bindings": [{"tunnel_id": "t", "link": f"l{n}", "label": 200}
                                 for n in range(4)]}
    splits = sorted(replay([labelled([983040 + n], flow4(flow)) for flow in range(5000)],
                           **config).split(4) for n in range(3))
    assert splits == [pytest.approx(each, abs=0.025) for each in (
        [0, 0, 3 / 8, 5 / 8], [0.1, 0.1, 0.3, 0.5], [0.5, 0.5, 0, 0])]
    assert splits[0][:2] == splits[2][2:] == [0, 0]


def random_multipath(rng):
    flags = ["enabled", "ordered_aggregate", "default_to_multipath", "default_to_ip",
             "entropy_label", "ports"]
    return {flag: False for flag in flags if rng.random() < 0.12}


def random_case(rng, multipath):
    """A node with one LSP that has these attributes, and that LSP's frames."""
    links = [rng.choice([None, random_multipath(rng)]) for _ in range(3)]
    config = {**bundles(*links, down=rng.choice([[], ["c0"], PARTS[:4]])),
              "node": {"hash_seed": rng.getrandbits(31), "multipath": random_multipath(rng)},
              "tunnels": [tunnel(rng.choice(IP_TYPES), source=NEAR[4])]}
    over = [{"link": f"l{n}", **rng.choice([{}, {}, {"tunnel": "wan"}])} for n in range(3)]
    kind = rng.choice(["ip", "label", "pseudowire", "stitch"])
    pair = {"entropy_label": rng.random() < 0.4}
    if rng.random() < 0.3:
        first, second, backup = ({**hop, "labels": [200, 77]} for hop in over)
        own, frames = way_in(kind, next_hops=[first, second], backup_group="b",
                             multipath=multipath, **pair)
        return {**config, **own, "groups": [{"name": "b", "next_hops": [backup]}]}, frames

    nhops = [{**hop, "backup": n == 2, "via_labels": rng.choice([[], [300]])}
             for n, hop in enumerate(over)]
    junction_type = rng.choice(["static_label", "signalled_label", *IP_TYPES])
    junction = (ip_junction(junction_type, multipath, nhops=nhops) if junction_type in IP_TYPES
                else static(multipath, nhops=nhops))
    if junction_type == "signalled_label":
        junction |= {"type": junction_type, "label": None}
        config["label_bindings"] = [{"tunnel_id": "t", "link": f"l{n}", "label": 200}
                                    for n in range(3)]
    config["junctions"] = [junction]
    if rng.random() < 0.6:
        own, frames = way_in(kind, junction="t", labels=[77], **pair)
        return {**config, **own}, frames
    junction["phops"] = PHOPS
    if junction_type in IP_TYPES:
        return config, [tunnelled(junction_type, [900 + n], n) for n in range(len(FLOWS))]
    top = [junction["label"] or 983040, *[ELI, Entry(7000, 0)] * pair["entropy_label"]]
    return config, [labelled([*top, 900 + n], flow) for n, flow in enumerate(FLOWS)]


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_admitted_as_ordered_leaves_by_one_component(replay, seed):
    admitted = spread_otherwise = 0
    for case in range(40 * seed, 40 * seed + 40):
        config, frames = random_case(random.Random(case), ORDERED)
        if refusal := replay.refusal(**config):
            assert "order" in refusal, case
            continue
        admitted += 1
        assert used(replay(frames, **config)) == 1, (case, config)
        if spread_otherwise < 5:
            config, frames = random_case(random.Random(case), {})
            spread_otherwise += used(replay(frames, **config)) > 1
    assert admitted >= 20 and spread_otherwise == 5
