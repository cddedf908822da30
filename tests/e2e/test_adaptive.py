"""`balance: adaptive`, by the capture's clock and on a running node."""

import json
import random
from collections import Counter

import pytest

import frames as f
from daemon import wait_for
from replaying import flow4, hops, link_mac, links, number_of, prefix_route, route, unlabelled
from running import IDLE_NODE

SHARES = (1, 1, 2, 4)
WANTED = [share / sum(SHARES) for share in SHARES]
RATE = 20_000


def heavy_tailed(seed):
    """Pareto sizes for 2,000 flows, of which none is beyond the largest share."""
    rng = random.Random(seed)
    while max(sizes := [rng.paretovariate(1.1) for _ in range(2000)]) > .45 * sum(sizes):
        pass
    return sizes


def play(replay, stages, *routes, wrap=lambda packet: f.labelled([100], packet), **options):
    """Each stage is the flows' sizes for a second. Gives each second's flows and their links."""
    rng = random.Random(1)
    frames = [wrap(flow4(flow, size=24 + flow % 3 * 100)) for flow in range(2000)]
    flows = [flow for sizes in stages for flow in rng.choices(range(2000), sizes, k=RATE)]
    f.write_timed_pcap(replay.folder / "in.pcap",
                       [(n * 10**6 // RATE, frames[flow]) for n, flow in enumerate(flows)])
    result = replay.capture(replay.folder / "in.pcap", *routes, **options)
    sent = [(number_of(frame), frame[5], len(frame)) for frame in result.frames["east"]]
    assert [flow for flow, _, _ in sent] == flows
    return [sent[n:n + RATE] for n in range(0, len(sent), RATE)], result.counters


def parts(second):
    sizes = Counter()
    for _, link, size in second:
        sizes[link] += size
    return [sizes[link] / sizes.total() for link in range(4)]


def moved(before, second):
    places = {flow: link for flow, link, _ in before}
    return {flow for flow, link, _ in second if places.setdefault(flow, link) != link}


@pytest.mark.parametrize("seed", range(4))
def test_the_bytes_follow_the_shares_after_two_seconds_and_few_flows_move_then(replay, seed):
    seconds, counters = play(replay, [heavy_tailed(seed)] * 4, route(*SHARES, balance="adaptive"))
    assert parts(seconds[2] + seconds[3]) == pytest.approx(WANTED, abs=.015)
    assert max(len(moved(seconds[n - 1], seconds[n])) for n in (2, 3)) < .03 * 2000

    (state,) = counters["adaptive"]
    assert state["object"] == "label_route 100" and state["moves"] > 0
    assert [hop["wanted"] for hop in state["next_hops"]] == WANTED
    assert [hop["measured"] for hop in state["next_hops"]] == pytest.approx(WANTED, abs=.01)
    largest = Counter()
    for flow, _, size in seconds[3]:
        largest[flow] += size
    assert state["largest_buckets"][0]["part"] == pytest.approx(
        max(largest.values()) / largest.total(), abs=.015)


def test_fixed_buckets_miss_the_shares_and_so_does_a_wide_tolerance(replay):
    fixed, counters = play(replay, [heavy_tailed(0)] * 2, route(*SHARES))
    assert parts(fixed[1]) != pytest.approx(WANTED, abs=.03) and counters["adaptive"] == []
    tolerant, counters = play(replay, [heavy_tailed(0)] * 2, route(*SHARES, balance="adaptive"),
                              node={"adaptive_tolerance_percent": 50})
    assert tolerant == fixed and counters["adaptive"][0]["moves"] == 0


def test_a_large_flow_that_starts_and_ends_is_followed(replay):
    small = [1] * 2000
    large = [800, *small[1:]]
    seconds, _ = play(replay, [small, large, large, large, small, small, small],
                      route(*SHARES, balance="adaptive"))
    for second in seconds[3], seconds[6]:
        assert parts(second) == pytest.approx(WANTED, abs=.015)


def test_a_flow_beyond_every_share_gets_the_largest_and_stays(replay):
    seconds, _ = play(replay, [[9000] + [1] * 1999] * 3, route(*SHARES, balance="adaptive"))
    assert {link for flow, link, _ in seconds[1] + seconds[2] if flow == 0} == {3}
    one, two, three, _ = parts(seconds[2])
    assert [one, two] == pytest.approx([three / 2] * 2, abs=.015)


def test_routes_that_share_a_burst_adapt_each_by_itself(replay):
    def wrap(packet):
        return f.labelled([100 + number_of(packet) % 3], packet)

    routes = [route(*SHARES, label=label, balance="adaptive") for label in (100, 101)]
    sizes = [min(size, 100) for size in heavy_tailed(0)]
    seconds, _ = play(replay, [sizes] * 4, *routes, route(1, 1, label=102), wrap=wrap)
    for own in 0, 1:
        assert parts([each for each in seconds[2] + seconds[3] if each[0] % 3 == own]
                     ) == pytest.approx(WANTED, abs=.015)


def adaptive_everywhere():
    junction = {"tunnel_id": "t", "type": "static_label", "label": 100, "balance": "adaptive",
                "phops": [{"node": "up", "link": "x"}],
                "nhops": [{"link": f"l{n}", "share": share} for n, share in enumerate(SHARES)]}
    yield "junction", [], {"junctions": [junction]}
    yield "group", [{"label": 100, "group": "g"}], {
        "groups": [{"name": "g", "balance": "adaptive", "next_hops": hops(*SHARES)}]}
    yield "ip_route", [], {"ip_routes": [prefix_route(*SHARES, balance="adaptive")],
                           "wrap": unlabelled}


@pytest.mark.parametrize("kind, routes, options", adaptive_everywhere())
def test_groups_junctions_and_ip_routes_adapt_too(replay, kind, routes, options):
    seconds, counters = play(replay, [heavy_tailed(0)] * 3, *routes, **options)
    assert parts(seconds[2]) == pytest.approx(WANTED, abs=.015)
    assert counters["adaptive"][0]["object"].startswith(kind)


@pytest.mark.parametrize("config, message", [
    ({"links": [{**links()[0], "balance": "adaptive"}]}, "only a bundle has one"),
    ({"node": {"adaptive_tolerance_percent": 0}}, "not between 0.1 and 50"),
    ({"label_routes": [route(1, 1, label=100 + n, balance="adaptive") for n in range(1025)]},
     "the limit is 1024")])
def test_what_cannot_adapt_is_refused(replay, config, message):
    assert message in replay.refusal(**config)


def test_a_bundle_keeps_its_gains_through_a_failure_and_explain_knows_its_buckets(start, folder):
    flows = random.Random(1).choices(range(2000), heavy_tailed(0), k=2000)
    f.write_pcap(folder / "in.pcap", [f.labelled([100, 1000 + flow], b"\0" * 40) for flow in flows])
    names = [f"c{n}" for n in range(4)]
    node = start({
        "node": {**IDLE_NODE.get("node", {}), "hash_seed": 1},
        "ports": [{"name": "in", "mac": f.PORT_MAC,
                   "device": f"net_pcap0,rx_pcap={folder}/in.pcap,infinite_rx=1"},
                  *({"name": name, "device": f"net_null{name},no-rx=1"} for name in names)],
        "links": [{"name": "b", "mac": link_mac(0), "balance": "adaptive", "components": [
            {"port": name, "share": share} for name, share in zip(names, SHARES)]}],
        "label_routes": [{"label": 100, "next_hops": [{"link": "b", "labels": [200]}]}]})

    def state():
        return node.json("show", "adaptive")["adaptive"][0]

    def is_level(wanted):
        return [hop["measured"] for hop in state()["next_hops"]] == pytest.approx(wanted, abs=.01)

    def port_of(flow):
        return node.json("explain", "--port", "in", "100", str(1000 + flow))["forwarded"]["port"]

    wait_for(lambda: is_level(WANTED), "the shares")
    assert 'link "b"' in node.ctl("show", "adaptive")
    largest = Counter(flows).most_common(1)[0][0]
    before = state()
    assert port_of(largest) == names[before["largest_buckets"][0]["next_hop"]]

    node.apply({"ports": [{"name": "c0", "shutdown": True}]})
    wait_for(lambda: is_level([0, 1 / 7, 2 / 7, 4 / 7]), "the shares of the rest")
    node.apply({"ports": [{"name": "in", "shutdown": True}]})
    node.apply({"ports": [{"name": "c0"}]})
    assert is_level(WANTED), json.dumps(state())
