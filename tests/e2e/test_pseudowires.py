"""Ethernet pseudowires, against RFC 4448, 4385 and 6391."""

import pytest

import frames as f
from frames import ELI, GAL, Entry, labelled
from replaying import CAPTURES, flow4, flow6, hops, needs_captures, route, tshark, unlabelled

CONTROL_WORD = bytes(4)
END = {"label": 500, "pop": {"pseudowire": "pw"}}


def wire(*shares, labels=(200, 600), **options):
    return [{"name": "pw", "port": "west", "next_hops": hops(*(shares or [1]), labels=labels),
             **options}]


def customer(flow=0, tags=(), to="02:aa:00:00:00:01", **fields):
    return unlabelled(flow4(flow, **fields), to=to, tags=[(f.VLAN, tag) for tag in tags])


@pytest.mark.parametrize("options, arriving, carried", [
    ({}, [], []), ({}, [7, 8, 9], [7, 8, 9]), ({"vlan": 7}, [7, 8], [8]),
    ({"vlan": 7, "tagged": True}, [7, 8], [7, 8]), ({"tagged": True}, [8], [0, 8]),
], ids=["port", "port with tags", "raw vlan", "tagged vlan", "tagged port"])
@pytest.mark.parametrize("control_word", [False, True])
def test_a_frame_crosses_and_comes_out_as_it_went_in(replay, options, arriving, carried,
                                                     control_word):
    config = wire(control_word=control_word, **options)
    out = replay([customer(tags=arriving)], pseudowires=config).only
    assert out.stack == [Entry(200, 255), Entry(600, 255)]
    assert out.payload == CONTROL_WORD * control_word + customer(tags=carried)
    back = replay.story([("east", labelled([500], out.payload))], END, pseudowires=config)
    assert back.frames["west"] == [customer(tags=arriving)]


def test_tagged_mode_rewrites_the_vlan_and_keeps_the_priority(replay):
    result = replay.story([("east", labelled([500], customer(tags=[0xA000 | 99])))], END,
                          pseudowires=wire(vlan=7, tagged=True))
    assert result.frames["west"] == [customer(tags=[0xA000 | 7])]


def test_a_frame_too_short_for_intels_nics_is_padded_to_17_bytes(replay):
    frames = [f.ethernet(0x88B5, b"abcd"[:size]) for size in range(5)]
    result = replay.story([("east", labelled([500], frame)) for frame in frames], END,
                          pseudowires=wire())
    assert result.frames["west"] == [frame.ljust(17, b"\0") for frame in frames]


def test_a_port_carries_everything_but_pause_frames(replay):
    frames = [labelled([100], flow4()), f.ethernet(f.ARP, bytes(46), to="ff:ff:ff:ff:ff:ff"),
              f.ethernet(0x8808, bytes(46), to="01:80:c2:00:00:01"), customer(ttl=1)]
    result = replay(frames, route(), pseudowires=wire())
    assert [out.payload for out in result.sent] == [*frames[:2], frames[3]]
    assert result.drops == {"pause_frame": 1}


@pytest.mark.parametrize("fixed, tc", [(None, 5), (2, 2)])
def test_the_class_is_the_tags_priority_unless_fixed(replay, fixed, tc):
    out = replay([customer(tags=[0xA000 | 7])], pseudowires=wire(vlan=7, tc=fixed)).only
    assert [entry.tc for entry in out.stack] == [tc, tc]


def test_tshark_finds_the_frame_under_pair_flow_label_and_control_word(replay):
    out = replay([customer()], pseudowires=wire(control_word=True, flow_label=True, tc=3,
                                                entropy_label=True)).only
    tunnel, indicator, entropy, own, flow = out.stack
    assert (tunnel, indicator, own) == (Entry(200, 255, 3), Entry(ELI, 255, 3), Entry(600, 255, 3))
    assert entropy.ttl == 0 and flow[1:] == (1, 0) and min(flow.label, entropy.label) > 15
    assert tshark(replay.folder / "out/east.pcap", "udp.dstport", "ip.checksum.status",
                  options=["-d", f"mpls.label=={flow.label},pwethcw"]) == [["5001", "1"]]


def test_no_pair_is_pushed_without_a_tunnel_label(replay):
    out = replay([customer()], pseudowires=wire(labels=[600], entropy_label=True)).only
    assert out.stack == [Entry(600, 255)]


@pytest.mark.parametrize("frame", [
    customer, lambda n: unlabelled(flow6(n)), lambda n: customer(n, tags=[3, 4]),
    lambda n: f.ethernet(0x1234, bytes(50), source=f"02:00:00:00:00:{n:02x}"),
], ids=["ipv4", "ipv6", "under tags", "macs"])
def test_the_flow_label_follows_the_customers_flow(replay, frame):
    result = replay([frame(n % 200) for n in range(400)], pseudowires=wire(1, 1, flow_label=True))
    values = [out.stack[-1].label for out in result.sent]
    assert values[:200] == values[200:] and len(set(values)) > 195 and len(set(result.links)) == 2


def test_without_either_label_a_pseudowire_is_one_flow(replay):
    assert len(set(replay(map(customer, range(200)), pseudowires=wire(1, 1, 1)).links)) == 1


@pytest.mark.parametrize("mac", ["45:00:00:00:00:01", "4c:11:22:33:44:55", "60:00:00:00:00:01"])
@pytest.mark.parametrize("flow_label", [False, True])
def test_without_a_control_word_a_mac_that_looks_like_ip_keeps_its_order(replay, mac, flow_label):
    frames = [customer(to=mac, number=n, size=20 + n) for n in range(300)]
    ingress = replay(frames, pseudowires=wire(1, 1, 1, 1, flow_label=flow_label))
    transit = replay(ingress.frames["east"], route(1, 1, 1, 1, label=200), node={"hash_seed": 2})
    assert len(set(ingress.links)) == len(set(transit.links)) == 1
    assert [out.payload for out in transit.sent] == frames


@pytest.mark.parametrize("stack, payload, options, reason", [
    ([500, 777], CONTROL_WORD + customer(), {"flow_label": True}, None),
    ([50, ELI, Entry(9000, 0), 500], CONTROL_WORD + customer(), {"flow_label": True}, None),
    ([500, 777], CONTROL_WORD + customer(), {}, "bad_payload"),
    ([500, 5], CONTROL_WORD + customer(), {"flow_label": True}, "bad_payload"),
    ([500], b"\x45\0\0\0" + customer(), {}, "bad_payload"),
    ([500], b"\x10\0\0\x21" + customer(), {}, "oam_channel"),
    ([500, GAL], b"\x10\0\0\x21" + customer(), {}, "oam_channel"),
    ([1, 500], CONTROL_WORD + customer(), {}, "oam_channel"),
    ([Entry(500, 1)], CONTROL_WORD + customer(), {}, "ttl_expired"),
    ([500], CONTROL_WORD + customer()[:13], {}, "truncated"),
    ([500], CONTROL_WORD + customer(size=1473), {}, "mtu_exceeded"),
    ([500], CONTROL_WORD + customer(), {"tagged": True}, "bad_payload"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_the_far_end_delivers_only_what_is_well_formed(replay, stack, payload, options, reason):
    result = replay.story([("east", labelled(stack, payload))], END, {"label": 50, "pop": {}},
                          pseudowires=wire(control_word=True, **options))
    assert (result.frames["west"], result.drops) == (
        ([], {reason: 1}) if reason else ([customer()], {}))


def test_a_frame_too_large_for_the_core_is_counted(replay):
    frames = [customer(size=size) for size in (1500 - 12 - 42, 1500 - 11 - 42)]
    result = replay(frames, pseudowires=wire(control_word=True), node={"addresses": ["192.0.2.1"]})
    assert (len(result.sent), result.drops) == (1, {"mtu_exceeded": 1})


def stitched(replay, frames, **stitch):
    return replay(frames, route(1, 1, labels=[300, 601], label=500, stitch=stitch))


def test_a_stitch_keeps_the_flow_label_and_spreads_by_it(replay):
    result = stitched(replay, [labelled([Entry(500, 9), Entry(1000 + n, 1)], customer())
                               for n in range(100)])
    assert [out.stack for out in result.sent] == [
        [Entry(300, 255), Entry(601, 8), Entry(1000 + n, 1)] for n in range(100)]
    assert len(set(result.links)) == 2


@pytest.mark.parametrize("control_word", [False, True])
@pytest.mark.parametrize("below", [[Entry(1000, 1)], []], ids=["replaced", "added"])
def test_a_stitch_recomputes_the_flow_label_from_the_frame(replay, control_word, below):
    payloads = [CONTROL_WORD * control_word + customer(n % 100) for n in range(200)]
    sent = stitched(replay, [labelled([Entry(500, 9), *below], payload) for payload in payloads],
                    flow_label="recompute", control_word=control_word).sent
    values = [out.stack[2].label for out in sent]
    assert values[:100] == values[100:] and len(set(values)) == 100
    assert sent[0].stack == [Entry(300, 255), Entry(601, 8), Entry(values[0], 1)]
    assert [out.payload for out in sent] == payloads


def test_a_stitch_does_not_take_gal_for_a_flow_label(replay):
    out = stitched(replay, [labelled([500, GAL], bytes(40))], flow_label="recompute").only
    assert [entry.label for entry in out.stack] == [300, 601, GAL]


@needs_captures
def test_a_real_routers_frame_decapsulates_to_what_tshark_shows_inside_it(replay):
    capture = CAPTURES / "pcapplusplus-MplsPackets.pcap"
    replay.capture(capture, {"label": 18, "pop": {}}, {"label": 16, "pop": {"pseudowire": "pw"}},
                   pseudowires=wire(port="east", control_word=True))
    fields = ["eth.src", "eth.dst", "vlan.id", "ip.src", "ip.dst", "icmp.seq", "data.data"]
    inner = tshark(capture, *fields, options=["-Y", "pwethcw", "-E", "occurrence=l"])
    assert tshark(replay.folder / "out/east.pcap", *fields) == inner and all(inner[0])


def test_the_fragments_of_a_frame_never_reach_the_customer(replay):
    """RFC 4623 §4.1: the bits B and E are 01 in the first, 11 in the middle and 10 in the last."""
    whole = customer(size=1400)
    frames = [labelled([500], bytes([0, bits << 6, 0, n + 1]) + whole[500 * n:500 * n + 500])
              for n, bits in enumerate([1, 3, 2])]
    result = replay.story([("east", frame) for frame in frames], END,
                          pseudowires=wire(control_word=True))
    assert result.drops == {"pseudowire_fragment": 3}


@pytest.mark.parametrize("here", [False, True])
@pytest.mark.parametrize("to", ["00:1b:21:00:00:01", "10:1b:21:00:00:01", "ff:ff:ff:ff:ff:ff"])
def test_a_control_word_at_one_end_only_is_counted(replay, here, to):
    frames = [customer(to=to), unlabelled(flow6(), to=to, tags=[(f.VLAN, 7)]),
              f.ethernet(f.ARP, bytes.fromhex("000108000604") + bytes(40), to=to)]

    def run(there):
        return replay.story([("east", labelled([500], CONTROL_WORD * there + frame))
                             for frame in frames], END, pseudowires=wire(control_word=here))

    assert run(not here).drops == {"control_word_mismatch": 3}
    assert run(here).frames["west"] == frames


def test_frames_that_only_resemble_a_mismatch_or_a_probe_are_delivered(replay):
    tagged = [unlabelled(flow4(), to="00:1b:21:00:00:01", tags=tags)
              for tags in ([(f.VLAN, 7)] * 3, [(0x9200, 7)])]
    # Its first 32 bytes are an IPv4 header with a right checksum.
    like_ip = bytearray(customer(to="48:00:00:30:00:01"))
    like_ip[10:12] = bytes(2)
    like_ip[10:12] = f.checksum(bytes(like_ip[:32])).to_bytes(2, "big")
    frames = [*tagged, bytes(like_ip)]
    result = replay.story([("east", labelled([500], frame)) for frame in frames], END,
                          pseudowires=wire())
    assert result.frames["west"] == frames
