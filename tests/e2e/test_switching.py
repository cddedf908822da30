"""Label operations, against RFC 3032, 3443, 4182, 5586, 6790 and 7274."""

import pytest

import frames as f
from frames import ELI, EXTENSION, GAL, Entry, labelled
from replaying import DONT_FRAGMENT, EAST_MAC, flow4, flow6, hops, link_mac, links, route

POP = {"label": 50, "pop": {}}
PIPE_POP = {"label": 51, "pop": {}, "ttl_model": "pipe"}
SHORT_PIPE = {"ttl_model": "short_pipe"}
EL = Entry(5000, ttl=0)
ALERT = 1


def test_a_swap_changes_the_macs_the_label_and_its_ttl_and_nothing_else(replay):
    out = replay([labelled([Entry(100, 9, 5), Entry(33, 200, 2)], flow4())], route()).only
    assert out == (link_mac(0), EAST_MAC, [], f.MPLS, [Entry(200, 8, 5), Entry(33, 200, 2)],
                   flow4())


@pytest.mark.parametrize("label", [16, 1048575])
def test_the_whole_label_range_is_switched(replay, label):
    out = replay([labelled([label], flow4())], route(label=label, labels=[1048591 - label])).only
    assert out.stack == [Entry(1048591 - label, 63)]


STACKS = {
    "uniform push copies ttl and tc":
        ([Entry(100, 9, 3)], route(labels=range(201, 217)),
         [Entry(label, 8, 3) for label in range(201, 217)]),
    "short pipe pushes with 255 and swaps with the outgoing ttl":
        ([Entry(100, 9), 33], route(labels=[300, 200], **SHORT_PIPE),
         [Entry(300, 255), Entry(200, 8), Entry(33)]),
    "uniform penultimate pop writes the ttl back":
        ([Entry(100, 9, 5), Entry(33, 200, 1)], route(labels=[]), [Entry(33, 8, 1)]),
    "a lone 3 means pop": ([Entry(100, 9), 33], route(labels=[3]), [Entry(33, 8)]),
    "short pipe penultimate pop leaves the next label alone":
        ([Entry(100, 9), Entry(33, 1)], route(labels=[], **SHORT_PIPE), [Entry(33, 1)]),
    "a swap to explicit null": ([Entry(100, 9)], route(labels=[0]), [Entry(0, 8)]),
    "penultimate pop leaves the pair and writes the ttl into the eli":
        ([Entry(100, 9), ELI, EL], route(labels=[]), [Entry(ELI, 8), EL]),
    "penultimate pop takes the pair when told":
        ([Entry(100, 9), ELI, EL, 33], route(labels=[], pop_entropy_label=True), [Entry(33, 8)]),
    "and a pair under the extension label":
        ([Entry(100, 9), EXTENSION, ELI, EL, 33], route(labels=[], pop_entropy_label=True),
         [Entry(33, 8)]),
    "but nothing else":
        ([Entry(100, 9), 32, 33], route(labels=[], pop_entropy_label=True),
         [Entry(32, 8), Entry(33)]),
    "several pops decrement once":
        ([Entry(50, 9), Entry(50, 30), Entry(100, 200, 4)], route(), [Entry(200, 8, 4)]),
    "a pipe pop takes the ttl from below":
        ([Entry(51, 1), Entry(100, 200)], route(), [Entry(200, 199)]),
    "an egress pops the pair and ignores the entropy labels ttl":
        ([Entry(50, 9), Entry(ELI, 0), EL, 100], route(), [Entry(200, 8)]),
    "a pipe egress does so too":
        ([Entry(51, 9), ELI, EL, Entry(100, 30)], route(), [Entry(200, 29)]),
    "7 after 15 is an eli": ([Entry(50, 9), EXTENSION, ELI, EL, 100], route(), [Entry(200, 8)]),
    "explicit null is legal anywhere":
        ([Entry(0, 9), 2, ELI, EL, 100, 0], route(), [Entry(200, 8), Entry(0)]),
    "router alert is pushed back":
        ([Entry(ALERT, 9, 6), Entry(100, 9, 2)], route(labels=[300, 200]),
         [Entry(ALERT, 8, 6), Entry(300, 8, 2), Entry(200, 8, 2)]),
    "also over an exposed label":
        ([Entry(ALERT, 9), 100, 33], route(labels=[]), [Entry(ALERT, 8), Entry(33, 8)]),
    "special labels below the top are not looked at":
        ([100, 3, 9, GAL], route(), [Entry(200, 63), Entry(3), Entry(9), Entry(GAL)]),
}


@pytest.mark.parametrize("stack, rule, expected", STACKS.values(), ids=STACKS)
def test_outgoing_stack(replay, stack, rule, expected):
    out = replay([labelled(stack, flow4())], rule, POP, PIPE_POP).only
    assert (out.stack, out.payload) == (expected, flow4())


def test_pipe_ttl_and_the_model_of_explicit_null_are_settings(replay):
    out = replay([labelled([Entry(0, 9), Entry(100, 30)], flow4())],
                 route(labels=[300, 200], ttl_model="pipe"),
                 node={"pipe_ttl": 77, "explicit_null_ttl_model": "pipe"}).only
    assert out.stack == [Entry(300, 77), Entry(200, 29)]


def test_an_egress_that_advertised_implicit_null_pops_a_pair_on_top(replay):
    frames = [labelled([Entry(ELI, 9), EL, 100], flow4())]
    assert replay(frames, route(), node={"pop_top_eli": True}).only.stack == [Entry(200, 8)]


@pytest.mark.parametrize("packet, ethertype", [(flow4, f.IPV4), (flow6, f.IPV6)])
@pytest.mark.parametrize("stack, options, ttl", [
    ([Entry(100, 9)], {}, 8),
    ([Entry(100, 9)], SHORT_PIPE, 64),
    ([Entry(ALERT, 9), 100], {}, 8),  # the alert may not become the bottom
    ([Entry(100, 9), ELI, EL], {"pop_entropy_label": True}, 8),
])
def test_the_penultimate_hop_exposes_ip(replay, packet, ethertype, stack, options, ttl):
    out = replay([labelled(stack, packet() + bytes(5))], route(labels=[], **options)).only
    assert (out.ethertype, out.payload) == (ethertype, packet(ttl=ttl))


TAGS = [[], [(f.VLAN, 0)], [(f.VLAN, 7)], [(f.SERVICE_VLAN, 5), (f.VLAN, 7)], [(f.VLAN, 5)] * 2]


@pytest.mark.parametrize("vlan", [None, 0, 4094])
@pytest.mark.parametrize("labels", [[], [200], [300, 200]])
def test_any_tags_on_receipt_give_way_to_the_links(replay, vlan, labels):
    frames = [labelled([*above, 100, 33], flow4(), tags=tags)
              for tags in TAGS for above in ([], [50])]
    sent = replay(frames, route(labels=labels), POP, links=[{**links(1)[0], "vlan": vlan}]).sent
    stack = [Entry(label, 63) for label in labels] + [Entry(33, 64 if labels else 63)]
    vlans = [] if vlan is None else [vlan]
    assert sent == [(link_mac(0), EAST_MAC, vlans, f.MPLS, stack, flow4())] * len(frames)


@pytest.mark.parametrize("above, labels, vlan, room", [
    ([], [200], None, 1496), ([], [200], 5, 1496), ([], [300, 200], None, 1492),
    ([], [], None, 1500), ([ALERT], [200], None, 1492),
])
def test_the_mtu_counts_labels_and_not_the_vlan_tag(replay, above, labels, vlan, room):
    frames = [labelled([*above, 100], flow4(size=size - 28, fragment=DONT_FRAGMENT))
              for size in (room, room + 1)]
    result = replay(frames, route(labels=labels), links=[{**links(1)[0], "vlan": vlan}])
    assert (len(result.only.payload), result.drops) == (room, {"mtu_exceeded": 1})


DROPS = [
    ("truncated", b""),
    ("truncated", labelled([100], b"")[:13]),
    ("truncated", labelled([100], b"")[:17]),
    ("truncated", labelled([100, 33], b"")[:21]),
    ("truncated", labelled([100], b"", tags=[(f.VLAN, 1)])[:17]),
    ("truncated", labelled([50, 50, 100], b"")[:25]),
    ("truncated", labelled([101], flow4()[:-1])),
    ("truncated", labelled([101], flow6()[:39])),
    ("oversized", labelled([100], bytes(70000))),
    ("too_many_vlan_tags", labelled([100], flow4(), tags=[(f.VLAN, 1)] * 3)),
    ("unknown_ethertype", f.ethernet(0x8848, f.label_stack([100]) + flow4())),
    ("no_ip_route", f.ethernet(f.IPV4, flow4())),
    ("no_ip_route", labelled([50], flow6())),
    ("no_ip_route", labelled([0], flow4())),
    ("unknown_label", labelled([999], flow4())),
    ("unknown_label", labelled([50, 999], flow4())),
    *[("reserved_label", labelled([n, 100], flow4())) for n in (3, 4, 5, 6, 8, 9, 10, 11, 12, 15)],
    ("reserved_label", labelled([EXTENSION, 0, 100], flow4())),
    ("reserved_label", labelled([EXTENSION], flow4())),
    ("oam_channel", labelled([50, GAL], bytes([0x10]) + bytes(30))),
    ("oam_channel", labelled([14, 100], flow4())),
    ("router_alert_at_bottom", labelled([50, ALERT], flow4())),
    ("unexpected_eli", labelled([ELI, EL, 100], flow4())),
    ("unexpected_eli", labelled([50, ELI, EL, ELI, EL, 100], flow4())),
    ("unexpected_eli", labelled([EXTENSION, ELI, EL, 100], flow4())),
    ("eli_at_bottom", labelled([50, ELI], flow4())),
    ("eli_at_bottom", labelled([101, ELI], flow4())),
    ("too_many_pops", labelled([50] * 32 + [100], flow4())),
    ("bad_payload", labelled([0], flow6())),
    ("bad_payload", labelled([2], flow4())),
    ("bad_payload", labelled([50], bytes(40))),
    ("bad_payload", labelled([101], bytes(40))),
    ("bad_payload", labelled([101], b"\x44" + flow4()[1:])),
    *[("ttl_expired", labelled([Entry(label, ttl), 33], bytes(40)))
      for label in (100, 101) for ttl in (0, 1)],
    ("ttl_expired", labelled([Entry(50, 1), 100], bytes(40))),
    ("no_next_hop", labelled([102], flow4())),
]


@pytest.mark.parametrize("reason, frame", DROPS, ids=[reason for reason, _ in DROPS])
def test_a_frame_is_dropped_under_its_reason_and_its_neighbours_pass(replay, reason, frame):
    good = labelled([100], flow4())
    result = replay([good] * 63 + [frame, frame, good], route(), POP,
                    route(label=101, labels=[], pop_entropy_label=True), route(0, label=102))
    assert (result.drops, len(result.sent)) == ({reason: 2}, 64)


def test_a_group_serves_several_routes(replay):
    result = replay([labelled([100 + n % 2], flow4(n)) for n in range(4000)],
                    {"label": 100, "group": "g"}, {"label": 101, "group": "g"},
                    groups=[{"name": "g", "next_hops": hops(1, 3)}])
    assert result.split(2) == pytest.approx([0.25, 0.75], abs=0.03)


def test_packets_and_bytes_are_counted_per_port_and_link(replay):
    frame = labelled([100], flow4())
    counters = replay([frame, frame, labelled([999], b"")], route(labels=[300, 200])).counters
    west, east = counters["ports"]
    assert (west["rx_packets"], west["rx_bytes"]) == (3, 2 * len(frame) + 18)
    assert (east["tx_packets"], east["tx_bytes"]) == (2, 2 * len(frame) + 8)
    used = [(link["name"], link["packets"], link["bytes"])
            for link in counters["links"] if link["packets"]]
    assert used == [("l0", 2, 2 * len(frame) + 8)]
