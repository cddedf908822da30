"""No pop raises a TTL, so a packet in a loop dies (RFC 3443, RFC 1812 §5.3.1)."""

import itertools
import random
from collections import Counter

import pytest
from scapy.layers.inet import ICMP, IP

import frames as f
from frames import ELI, Entry, labelled
from replaying import flow4, flow6, hops, number_of, prefix_route, route, unlabelled
from running import IDLE_NODE

PLAIN = [prefix_route(labels=[]), prefix_route(prefix="2001:db8:2::/48", labels=[])]
MODELS = ["uniform", "short_pipe", "pipe"]
HIGH = Entry(100, ttl=255)
PAIR = [Entry(ELI, ttl=255), Entry(5000, ttl=0)]
END = {"label": 100, "pop": {}}


def ttl_of(out):
    return out.stack[0].ttl if out.stack else out.payload[8 if out.payload[0] >> 4 == 4 else 7]


@pytest.mark.parametrize("flow", [flow4, flow6])
@pytest.mark.parametrize("stack, routes, wanted", [
    ([HIGH], [route(labels=[])], 4),
    ([HIGH, Entry(33, 5)], [route(labels=[])], 5),
    ([HIGH], [END], 3),
    ([HIGH, *PAIR], [END], 3),
    ([HIGH, Entry(101, 5)], [END, route(label=101)], 4),
    ([HIGH, *PAIR, Entry(101, 5)], [END, route(label=101)], 4),
    ([Entry(0, 255), Entry(101, 5)], [route(label=101)], 4),
    (PAIR, [], 3),
    ([Entry(100, 3)], [route(labels=[])], 2),
    ([Entry(100, 3)], [END], 2),
])
def test_a_uniform_pop_takes_the_lesser_ttl(replay, flow, stack, routes, wanted):
    """A whole burst, so that the kernels take it."""
    result = replay([labelled(stack, flow(n, ttl=4)) for n in range(64)], *routes,
                    node={"pop_top_eli": True}, ip_routes=PLAIN)
    assert [ttl_of(out) for out in result.sent] == [wanted] * 64
    assert flow is flow6 or all(f.checksum(out.payload[:20]) == 0 for out in result.sent)


@pytest.mark.parametrize("node, below, eli_ttl, wanted", [
    ({}, "uniform", 10, 9), ({}, "short_pipe", 10, 63), ({}, "uniform", 0, 63),
    ({"explicit_null_ttl_model": "short_pipe"}, "uniform", 10, 63)])
def test_a_pair_on_top_hands_its_ttl_down_only_in_the_uniform_model(replay, node, below, eli_ttl,
                                                                    wanted):
    pair = [Entry(ELI, eli_ttl), Entry(5000, 0)]
    result = replay([labelled(pair, flow4()), labelled([*pair, 100], flow4())],
                    route(ttl_model=below), node={"pop_top_eli": True, **node},
                    ip_routes=[prefix_route(labels=[], ttl_model=below)])
    assert [ttl_of(out) for out in result.sent] == [wanted] * 2


def test_an_expired_packet_is_answered_and_no_neighbour_is_asked_for(replay):
    lan = [{"name": "lan", "port": "east", "addresses": ["198.51.100.1/24"]}]
    result = replay([unlabelled(flow4(ttl=1))], node={"addresses": ["192.0.2.1"]}, interfaces=lan)
    assert IP(result.on("west")[0].payload)[ICMP].type == 11
    assert not result.sent and result.drops == {"ttl_expired": 1}


def test_explain_gives_the_ip_ttl(start):
    node = start({**IDLE_NODE, "label_routes": [route(labels=[])]})
    flow = ["--src", "192.0.2.9", "--dst", "198.51.100.9"]
    assert [node.json("explain", 100, *flow, "--ttl", ttl)["forwarded"]["ip_ttl"]
            for ttl in (4, 200)] == [4, 63]


def random_lsp(rng, labels, stack):
    """The routes of a chain of nodes that take this stack off, with tunnels on the way."""
    routes = []
    while stack:
        rule = {"label": stack.pop(0), "ttl_model": rng.choice(MODELS)}
        step = rng.choice(["pop", "php", "null", *["swap", "push"] * (len(routes) < 4)])
        if step == "pop" or (step == "php" and rule["ttl_model"] == "pipe"):
            rule["pop"] = {}
        elif step in ("php", "null"):
            rule["next_hops"] = hops(1, labels=[None] if step == "null" else [])
        else:
            pushed = [next(labels) for _ in range(2 if step == "push" else 1)]
            rule |= {"next_hops": hops(1, labels=pushed), "entropy_label": rng.random() < 0.4}
            stack[:0] = pushed
        routes.append(rule)
    return routes


@pytest.mark.parametrize("seed", range(3))
def test_over_any_chain_of_nodes_and_models_a_packet_makes_no_more_ip_hops_than_its_ttl(
        replay, seed):
    """Each prefix leads into an LSP that ends where it began. What leaves is fed back."""
    rng, labels = random.Random(seed), itertools.count(1000)
    routes, prefixes, frames, ttls, firsts = [], [], [], [], set()
    for number in range(300):
        v6, ttl = rng.random() < 0.5, rng.randint(2, 6)
        stack = [next(labels) for _ in range(rng.randint(1, 2))]
        to = f"2001:db8:2::{number:x}" if v6 else f"198.51.{number // 256}.{number % 256}"
        prefixes.append(prefix_route(prefix=to, labels=stack, ttl_model=rng.choice(MODELS),
                                     entropy_label=rng.random() < 0.4))
        firsts.add(stack[0])
        for rule in random_lsp(rng, labels, stack):
            for hop in rule.get("next_hops", []):
                hop["labels"] = [label or 2 * v6 for label in hop["labels"]]
            routes.append(rule)
        data = f.segment(1, 2, number.to_bytes(24, "big"))
        frames.append(unlabelled(f.ipv6("2001:db8:1::1", to, data, ttl=ttl) if v6
                                 else f.ipv4("198.18.0.1", to, data, ttl=ttl)))
        ttls.append(ttl)

    node = {"pop_top_eli": True, "explicit_null_ttl_model": MODELS[seed % 2]}
    ip_hops, drops = Counter(), Counter()
    while frames:
        result = replay(frames, *routes, node=node, ip_routes=prefixes)
        drops.update(result.drops)
        ip_hops.update(number_of(out.payload) for out in result.sent
                       if out.stack and out.stack[0].label in firsts)
        assert all(ip_hops[number] < ttl for number, ttl in enumerate(ttls))
        frames = [f.mac(f.PORT_MAC) + frame[6:] for frame in result.frames["east"]]
    assert drops == {"ttl_expired": 300}
    assert any(ip_hops[number] == 5 for number in range(300))
