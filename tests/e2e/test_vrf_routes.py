"""Routes that discard or lead into another VRF, and labels from a customer."""

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import ARP

import frames as f
from frames import ELI, Entry, labelled
from replaying import EAST_MAC, flow4, flow6, prefix_route, route, unlabelled
from running import FileNode

NODE = {"addresses": ["192.0.2.1", "2001:db8::1"]}
PREFIXES = ["198.51.100.0/24", "2001:db8:2::/48"]
VRFS = [{"name": f"v{n}"} for n in range(1, 7)]
CUSTOMER = {"name": "ce", "port": "west", "vrf": "v1"}


def leak(vrf, into, prefix=PREFIXES[0], **more):
    return {"prefix": prefix, "vrf": vrf, "lookup": {"vrf": into, **more}}


@pytest.mark.parametrize("kind, reason, errors", [
    ("blackhole", "blackhole", []),
    ("unreachable", "unreachable_route", [(3, 1), (1, 0)]),
    ("prohibit", "prohibited", [(3, 13), (1, 1)]),  # RFC 1812 §5.2.7.1, RFC 4443 §3.1
])
def test_a_discarding_route_hides_a_shorter_one(replay, kind, reason, errors):
    rules = [{"prefix": prefix, "discard": kind} for prefix in PREFIXES]
    result = replay([unlabelled(flow4()), unlabelled(flow6())], node=NODE,
                    ip_routes=[*rules, prefix_route(prefix="198.51.0.0/16")])
    assert result.drops == {reason: 2} and not result.sent
    assert [tuple(out.payload[20 if out.ethertype == f.IPV4 else 40:][:2])
            for out in result.on("west")] == errors


@pytest.mark.parametrize("count, drops", [(1, {}), (4, {}), (5, {"vrf_loop": 128})])
def test_a_packet_is_looked_up_in_up_to_four_further_vrfs_as_one_hop(replay, count, drops):
    names = ["", *(vrf["name"] for vrf in VRFS)]
    rules = [rule for prefix in PREFIXES for rule in (
        *(leak(names[n], names[n + 1], prefix) for n in range(count)),
        prefix_route(prefix=prefix, vrf=names[count]))]
    result = replay([unlabelled(flow(n)) for flow in (flow4, flow6) for n in range(64)],
                    vrfs=VRFS, ip_routes=rules)
    assert result.drops == drops and all(out.stack == [Entry(200, 63)] for out in result.sent)


def test_a_loop_between_vrfs_ends(replay):
    result = replay([unlabelled(flow4())], vrfs=VRFS, ip_routes=[leak("", "v1"), leak("v1", "")])
    assert result.drops == {"vrf_loop": 1}


def test_a_connected_lookup_reaches_the_hosts_of_another_vrf_and_none_of_its_routes(replay):
    host = "02:00:00:00:09:09"
    answer = f.ethernet(f.ARP, bytes(ARP(op=2, hwsrc=host, psrc="198.51.100.9",
                                         pdst="198.51.100.1")), to=EAST_MAC, source=host)
    beyond = f.ipv4("198.18.0.1", "203.0.113.1", f.segment(1, 2))
    result = replay.story(
        [("west", unlabelled(flow4())), ("east", answer), 0.01, ("west", unlabelled(flow4())),
         ("west", unlabelled(beyond))], vrfs=VRFS,
        interfaces=[CUSTOMER, {"name": "lan", "port": "east", "vrf": "v2",
                               "addresses": ["198.51.100.1/24"]}],
        ip_routes=[leak("v1", "v2", "0.0.0.0/0", connected=True),
                   prefix_route(prefix="0.0.0.0/0", vrf="v2")])
    assert [(out.ethertype, out.destination) for out in result.sent[1:]] == [(f.IPV4, host)] * 2
    assert result.drops == {"no_ip_route": 1}


def test_an_error_about_a_leaked_packet_goes_back_in_the_senders_vrf(replay):
    result = replay([unlabelled(flow4(ttl=1))], vrfs=VRFS,
                    interfaces=[{**CUSTOMER, "addresses": ["10.0.0.1/24"]}],
                    ip_routes=[leak("v1", "v2"), prefix_route(prefix="0.0.0.0/0", vrf="v2")])
    (error,) = (IP(out.payload) for out in result.on("west"))
    assert (error.src, error[ICMP].type) == ("10.0.0.1", 11) and not result.sent


@pytest.mark.parametrize("rule, message", [
    ({**prefix_route(), "discard": "blackhole"}, "next_hops: it cannot stand beside discard"),
    ({**leak("", "v1"), "discard": "blackhole"}, "discard: it cannot stand beside lookup"),
    (leak("v1", "v1"), "lookup.vrf: it is the route's own"),
    (leak("", "v9"), "lookup.vrf"),
])
def test_wrong_routes_are_refused(replay, rule, message):
    assert message in replay.refusal(vrfs=VRFS, ip_routes=[rule])


def test_such_routes_are_counted_shown_explained_and_hold_on_to_their_vrf(start, folder):
    files = FileNode(start, folder, [unlabelled(flow4())], vrfs=VRFS, ip_routes=[
        leak("", "v1"), {"prefix": PREFIXES[0], "vrf": "v1", "discard": "prohibit"}])
    files.run()
    node = files.daemon
    for vrf, action in ("default", "look up in vrf v1"), ("v1", "prohibit"):
        asked = "show", "ip-routes", PREFIXES[0], "--vrf", vrf
        assert action in node.ctl(*asked) and node.json(*asked)["ip_routes"][0]["packets"] == 1
    assert "prohibited" in node.ctl("explain", "--src", "192.0.2.9", "--dst", "198.51.100.9")
    node.apply({"ip_routes": [prefix_route(vrf="v1")]})
    assert "v1" in node.json("explain", "--src", "192.0.2.9", "--dst", "198.51.100.9")["route"]
    assert node.try_ctl("delete", "vrf", "v1").returncode != 0


PAIR = [ELI, Entry(5000, 0)]


@pytest.mark.parametrize("stack, passes", [
    ([100], True), ([109], True), ([100, 300], True), ([200, 100], True),
    ([200, *PAIR, 100], True), ([110], False), ([300], False), ([200, 300], False),
    ([200, *PAIR, 300], False), ([0, 100], False), ([1, 100], False), ([*PAIR, 100], False),
    ([200], True), ([201], False), ([201, *PAIR], False), ([201, 100], True)])
def test_a_carrier_may_send_its_own_labels_and_reaches_no_other(replay, stack, passes):
    """RFC 4364 §9. Labels 200 and 201 end here, the second in the default VRF."""
    allowed = [{"first": 200, "last": 201}, {"first": 100, "last": 109}]
    result = replay([labelled(stack, flow4())], {"label": 200, "pop": {"vrf": "v1"}},
                    {"label": 201, "pop": {}},
                    *(route(label=label) for label in (100, 109, 110, 300)), vrfs=VRFS,
                    node={"pop_top_eli": True}, ip_routes=[prefix_route(vrf="v1")],
                    interfaces=[{**CUSTOMER, "allowed_labels": allowed}])
    assert result.drops == ({} if passes else {"label_from_customer": 1})


@pytest.mark.parametrize("tags, reason", [([], "label_from_customer"),
                                          ([(0x8100, 7)], "unknown_vlan")])
def test_an_internet_peer_gets_its_ip_routed_and_no_label_into_a_vpn(replay, tags, reason):
    """RFC 4364 §13.1."""
    result = replay([labelled([200], flow4(), tags=tags), unlabelled(flow4())],
                    {"label": 200, "pop": {"vrf": "v1"}}, vrfs=VRFS,
                    ip_routes=[prefix_route(vrf="v1", labels=[1001]), prefix_route(labels=[1000])],
                    interfaces=[{"name": "peer", "port": "west", "mpls": False}])
    assert result.only.stack[0].label == 1000 and result.drops == {reason: 1}
