"""Answers to MPLS echo requests."""

import ipaddress
import random
import struct

import pytest

import echo as e
import frames as f
from echo import E_FLAG, L_FLAG, entropy_fec, ldp, nil
from frames import ELI, Entry, labelled
from replaying import CAPTURES, hops, needs_captures, route, tshark

NODE = {"addresses": ["192.0.2.1", "2001:db8::1"]}
FAR = "203.0.113.9/32"
FEC = {"fec": {"ldp": FAR}}
EGRESS = {"label": 100, "pop": {}, **FEC}
EXPIRING = Entry(100, ttl=1)
PAIR = [Entry(ELI, ttl=1), Entry(5000, ttl=0)]
WIRE_FEC = {"sender": "192.0.2.1", "remote": "192.0.2.7", "id": 42}
WIRE_128 = e.tlv(10, e.packed("192.0.2.7") + e.packed("192.0.2.1") + struct.pack("!IH", 42, 5))


@needs_captures
@pytest.mark.parametrize("name, label, fec", [
    ("ldp", 100688, {"ldp": "12.1.1.1/32"}),
    ("rsvp", 100704, {"rsvp": {"endpoint": "12.1.1.1", "tunnel_id": 21362, "sender": "12.4.4.4",
                               "lsp_id": 16}})])
def test_real_requests_get_the_code_that_the_real_router_gave(replay, folder, name, label, fec):
    def codes(path):
        return tshark(path, "mpls_echo.sequence", "mpls_echo.return_code", "udp.dstport",
                      options=["-Y", "mpls_echo.msg_type == 2 && !icmp"])

    capture = CAPTURES / f"tcpdump-lspping-fec-{name}.pcap"
    replay.capture(capture, {"label": label, "pop": {}, "fec": fec}, node=NODE)
    assert len(codes(capture)) == 5 and codes(folder / "out/west.pcap") == codes(capture)


@pytest.mark.parametrize("outer, last_read", [
    ([], {"mpls_echo.return_code": "8", "mpls_echo.subtlv.label": "200",
          "mpls_echo.subtlv.dd_map.multipath_type": "8"}),
    # tshark 4.0 loses its place after a change that has a FEC.
    ([300], {"mpls_echo.return_code": "15", "mpls_echo.subtlv.label": "300,200",
             "mpls_echo.tlv.ddstlv_map.op_type": "1"}),
])
def test_tshark_reads_a_transit_reply(ask, folder, outer, last_read):
    request = e.message([ldp(FAR)], e.mapping([100], e.address_mask(size=32), flags=e.I_FLAG),
                        e.tlv(10, bytes([0xB9, 0, 0, 0])), e.tlv(3, b"\x02abc"))
    ask([EXPIRING], request, route(labels=[*outer, 200], **FEC,
                                   outer_fecs=[{"bgp": "10.0.0.0/8"}] * len(outer)))
    fields = {"ip.src": "192.0.2.1", "ip.dst": "192.0.2.7", "ip.dsfield": "0xb9", "ip.ttl": "255",
              "udp.srcport": "3503", "udp.dstport": "4000", "udp.checksum.status": "1",
              "mpls_echo.sender_handle": "0x0000abcd",
              "mpls_echo.tlv.type": "7,20,3", "mpls_echo.tlv.ilso_ipv4.label": "100",
              "mpls_echo.lspping.tlv.dd_map.mtu": "1500", "_ws.malformed": "", **last_read}
    (row,) = tshark(folder / "out/west.pcap", *fields, options=["-o", "udp.check_checksum:TRUE"])
    assert dict(zip(fields, row)) == fields


RSVP6 = (e.packed("2001:db8::9") + struct.pack("!I", 5) + e.packed("2001:db8::7") * 2
         + struct.pack("!I", 6))
WIRE_129 = {"sender": "2001:db8::7", "remote": "2001:db8::1", "type": 4, "agi": {"type": 1},
            "saii": {"type": 2, "value": "0a0b0c"}, "taii": {"type": 2, "value": "0d"}}


@pytest.mark.parametrize("fec, wire", [
    ({"ldp": "2001:db8::/32"}, ldp("2001:db8::/32")),
    ({"bgp": "10.0.0.0/8"}, e.prefix_fec(12, "10.1.2.3/8")),
    ({"generic": "2001:db8::9"}, e.prefix_fec(15, "2001:db8::9/128")),
    ({"vpn": {"route_distinguisher": "65000:7", "prefix": "10.0.0.0/8"}},
     e.prefix_fec(6, "10.0.0.0/8", bytes.fromhex("0000fde800000007"))),
    ({"vpn": {"route_distinguisher": "192.0.2.1:7", "prefix": "::/0"}},
     e.prefix_fec(7, "::/0", bytes.fromhex("0001c00002010007"))),
    ({"vpn": {"route_distinguisher": "70000:7", "prefix": "10.0.0.0/8"}},
     e.prefix_fec(6, "10.0.0.0/8", bytes.fromhex("0002000111700007"))),
    ({"rsvp": {"endpoint": "2001:db8::9", "tunnel_id": 5, "sender": "2001:db8::7", "lsp_id": 6}},
     e.tlv(4, RSVP6)),
    ({"pseudowire": WIRE_129}, e.tlv(25, e.packed("2001:db8::7") + e.packed("2001:db8::1")
                                     + bytes.fromhex("0004 0100 02030a0b0c 02010d"))),
])
def test_each_kind_of_fec_matches_its_wire_form_and_no_other(ask, fec, wire):
    egress = {"label": 100, "pop": {}, "fec": fec}
    assert ask([100], e.message([wire]), egress).code == 3
    assert ask([100], e.message([ldp(FAR)]), egress).code == 4


OWN = ldp("192.0.2.1/32")
OTHER = {"label": 101, "pop": {}, "fec": {"ldp": "203.0.113.1/32"}}


@pytest.mark.parametrize("stack, fecs, more, routes, wanted", [
    ([100, *PAIR], [ldp(FAR), nil(7), entropy_fec()], [], [EGRESS], (3, 3)),
    ([100, *PAIR], [ldp(FAR)], [], [EGRESS], (3, 1)),
    ([], [OWN], [], [], (3, 1)),
    ([0], [OWN], [], [], (3, 1)),
    ([], [ldp(FAR)], [], [EGRESS], (10, 1)),
    ([], [ldp(FAR)], [], [], (4, 1)),
    ([101], [ldp(FAR)], [], [EGRESS, OTHER], (10, 1)),
    ([101, 100], [ldp(FAR), ldp(FAR)], [], [EGRESS, OTHER], (10, 2)),
    ([101], [nil()], [], [OTHER], (3, 1)),
    ([EXPIRING, 20], [ldp(FAR)], [], [], (11, 2)),
    ([EXPIRING, *PAIR], [ldp(FAR)], [e.mapping([100, 7, 16])], [route(**FEC)], (8, 3)),
    ([Entry(101, ttl=1), 100], [ldp(FAR)], [e.mapping([101, 100])], [route(**FEC), OTHER], (8, 1)),
    ([EXPIRING], [OWN], [e.mapping([100])], [route(**FEC)], (10, 1)),
    ([EXPIRING], [OWN], [e.mapping(to="224.0.0.2")], [route(**FEC)], (8, 1)),
    ([EXPIRING], [ldp(FAR)], [e.mapping([100], to="127.0.0.1")], [route(**FEC)], (6, 1)),
    ([EXPIRING], [ldp(FAR)], [e.mapping([100], to="192.0.2.99")], [route(**FEC)], (5, 1)),
    ([EXPIRING], [ldp(FAR)], [e.mapping([555])], [route(**FEC)], (5, 1)),
    ([100], [ldp(FAR)], [e.mapping([555])], [EGRESS], (5, 0)),
    ([EXPIRING], [ldp(FAR)], [], [route(0, **FEC)], (9, 1)),
    ([100], [], [], [EGRESS], (1, 0)),
    ([100], [e.tlv(1, b"abc")], [], [EGRESS], (1, 0)),
    ([100], [ldp(FAR)], [b"\x00\x03\x00\x09a"], [EGRESS], (1, 0)),
    ([100], [ldp(FAR)], [e.mapping(), e.mapping()], [EGRESS], (1, 0)),
    ([100], [ldp(FAR)], [e.mapping(multipath=e.combined(e.section()))], [EGRESS], (1, 0)),
    ([100], [ldp(FAR)], [e.mapping(multipath=e.combined(associated=b"abc"))], [EGRESS], (1, 0)),
    ([100], [ldp(FAR)], [e.tlv(40000, b"x"), e.tlv(5, bytes(4))], [EGRESS], (3, 1)),
    ([100], [ldp(FAR), e.tlv(40000, b"x")], [], [EGRESS], (3, 1)),
])
def test_return_codes(ask, stack, fecs, more, routes, wanted):
    reply = ask(stack, e.message(fecs, *more), *routes)
    assert (reply.code, reply.subcode) == wanted
    assert (7 in dict(reply.tlvs)) == (reply.code in (5, 6))


def test_what_is_not_understood_comes_back(ask):
    reply = ask([100], e.message([ldp(FAR)], e.tlv(77, b"abcde"), e.tlv(3, b"\x01ab")), EGRESS)
    assert reply.code == 2 and reply.tlvs == [(9, e.tlv(77, b"abcde"))]


@pytest.mark.parametrize("to", ["::1", "::ffff:127.1.2.3"])
def test_a_request_over_ipv6_is_answered_over_ipv6_with_both_timestamps(ask, to):
    reply = ask([100], e.message([ldp(FAR)]), EGRESS, to=to)
    assert (reply.ip.src, reply.ip.dst, reply.code) == ("2001:db8::1", "2001:db8::7", 3)
    assert struct.unpack_from("!QQ", reply.data, 16) == (0x1122334455667788, 2208988800 << 32)


@pytest.mark.parametrize("data, node, drops", [
    (e.message([ldp(FAR)], mode=1), {}, {}),
    (e.message([ldp(FAR)], flags=2), {}, {}),
    (e.message([ldp(FAR)])[:31], {}, {"bad_control_packet": 1}),
    (e.message([ldp(FAR)]), {"lsp_ping": {"allowed_sources": "10.0.0.0/8"}}, {"echo_ignored": 1}),
    (e.message([ldp(FAR)]), {"slow_path_rates": {"lsp_ping": 0}}, {"rate_limited": 1}),
])
def test_requests_that_get_no_answer(ask, data, node, drops):
    assert ask([100], data, EGRESS, node=node) == drops


def test_a_customer_gets_no_answer(ask):
    assert ask([], e.message([OWN]), vrfs=[{"name": "red"}],
               interfaces=[{"name": "i", "port": "west", "vrf": "red"}]) == {"martian": 1}


@pytest.mark.parametrize("ttl", [1, 255])
def test_a_label_that_is_popped_towards_a_customer_is_the_egress(ask, ttl):
    site = {"vrfs": [{"name": "red"}], "interfaces": [{"name": "i", "port": "east", "vrf": "red"}]}
    for fec, code in (ldp(FAR), 3), (OWN, 10):
        reply = ask([Entry(100, ttl)], e.message([fec]), route(labels=[], **FEC), **site)
        assert reply.code == code


def wire(**fields):
    return {"pseudowires": [{"name": "p", "port": "east", "vlan": 9, "next_hops": hops(1),
                             "fec": {"pseudowire": WIRE_FEC}, **fields}]}


WIRE_END = {"label": 100, "pop": {"pseudowire": "p"}}


@pytest.mark.parametrize("stack, fecs, before, fields", [
    ([100], [WIRE_128], e.CHANNEL, {"control_word": True}),
    ([1, 100], [WIRE_128], b"", {}),
    ([EXPIRING], [WIRE_128], b"", {}),
    ([100, f.GAL], [WIRE_128], e.CHANNEL, {}),
    ([100, 777], [WIRE_128, entropy_fec()], e.CHANNEL, {"control_word": True, "flow_label": True}),
    ([100, 777], [WIRE_128], e.CHANNEL, {"control_word": True, "flow_label": True}),
])
def test_each_control_channel_of_a_pseudowire_is_answered(ask, stack, fecs, before, fields):
    assert ask(stack, e.message(fecs), WIRE_END, before=before, **wire(**fields)).code == 3
    wrong = [ldp(FAR), *fecs[1:]]
    assert ask(stack, e.message(wrong), WIRE_END, before=before, **wire(**fields)).code == 4


def test_reply_mode_4_answers_over_the_pseudowire(replay):
    request = labelled([100], e.CHANNEL + e.packet(e.message([WIRE_128], mode=4)))
    out = replay([request], WIRE_END, node=NODE, **wire(control_word=True)).only
    assert out.stack[0].label == 200 and out.payload[:4] == e.CHANNEL
    assert e.Reply(out.payload[4:]).code == 3


@pytest.mark.parametrize("fields, labels, changes", [
    ({"labels": []}, [3], []),
    ({"next_fec": {"bgp": FAR}}, [200], ["pop", e.prefix_fec(12, FAR)]),
    ({"labels": [300, 200]}, [300, 200], [nil()]),
    ({"labels": [300, 200], "ttl_model": "pipe"}, [200], []),
])
def test_a_mapping_has_the_outgoing_labels_and_the_change_of_fec(ask, fields, labels, changes):
    reply = ask([EXPIRING], e.message([ldp(FAR)], e.mapping([100])), route(**FEC, **fields))
    assert [(each.labels, each.changes) for each in reply.mappings] == [(labels, changes)]
    assert reply.code == (15 if changes else 8)


def test_type_10_is_laid_out_as_figure_2_of_rfc_8012(ask):
    offer = e.combined(e.section(2, e.packed("127.0.0.1")), e.section(9, bytes.fromhex(
        "00000480 50000000")))
    fixed = route(entropy_label=True, entropy={"mode": "fixed", "value": 0xABCDE})
    (out,) = ask([EXPIRING, *PAIR], e.message([nil()], e.mapping(multipath=offer)), fixed).mappings
    assert out.multipath == bytes.fromhex(
        "0a 001a 00" "00 0000 00" "09 0008 00 00000480 50000000" "0006 0000 abcde0 abcde0")
    (out,) = ask([EXPIRING], e.message([nil()], e.mapping(multipath=offer)), fixed).mappings
    assert out.multipath == bytes.fromhex(
        "0a 0013 00" "02 0004 00 7f000001" "00 0000 00" "0003 0000 abcde0")


IP_BASED = {"multipath": {"entropy_label": False, "max_depth": 1}}
RANGES = e.section(4, e.packed("127.0.0.0") + e.packed("127.0.0.99"))
LIST = e.section(2, b"".join(e.packed(f"127.{n}.0.1") for n in range(40)))
BOTH = e.combined(labels=e.label_mask())
WITH_EL = [nil(), nil(7), entropy_fec()]


@pytest.mark.parametrize("node, pushes, offer, fecs, flags, kind, filled", [
    (IP_BASED, False, RANGES, WITH_EL, 0, 4, "addresses"),
    (IP_BASED, False, e.label_mask(), WITH_EL, 0, 0, ""),
    (IP_BASED, False, BOTH, WITH_EL, 0, 10, "addresses"),
    (IP_BASED, True, LIST, WITH_EL, E_FLAG, 10, "addresses associated"),
    (IP_BASED, True, e.label_mask(), WITH_EL, E_FLAG, 0, ""),
    ({}, False, e.address_mask(), WITH_EL, L_FLAG, 0, ""),
    ({}, False, e.label_mask(), WITH_EL, L_FLAG, 9, "entropies"),
    ({}, False, BOTH, WITH_EL, L_FLAG, 10, "entropies"),
    ({}, True, e.label_mask(), WITH_EL, L_FLAG | E_FLAG, 10, "entropies associated"),
    ({}, True, LIST, WITH_EL, L_FLAG | E_FLAG, 0, ""),
    ({}, True, e.label_mask(), [nil()], 0, 9, "entropies"),
    (IP_BASED, True, LIST, [nil()], 0, 2, "addresses"),
])
def test_the_four_responders_of_rfc_8012_and_an_initiator_that_knows_none(
        ask, node, pushes, offer, fecs, flags, kind, filled):
    reply = ask([EXPIRING, *PAIR], e.message(fecs, e.mapping(multipath=offer)),
                route(1, 1, entropy_label=pushes), node=node)
    assert [(out.flags, out.kind, [name for name in ("addresses", "entropies", "associated")
                                   if getattr(out, name)])
            for out in reply.mappings] == [(flags, kind, filled.split())] * 2


@pytest.mark.parametrize("seed", range(24))
def test_each_value_of_an_answer_leaves_on_that_link_with_that_label(replay, seed):
    rng = random.Random(seed)
    stitch = [None, None, None, "keep", "rehash", "recompute"][seed % 6]
    v6, paired = rng.random() < 0.3, not stitch and rng.random() < 0.6
    fields = ({"stitch": {"flow_label": stitch, "control_word": True}} if stitch
              else {"entropy_label": rng.random() < 0.5})
    rule = {"label": 100, **fields, "next_hops": [
        {"link": f"l{n}", "share": rng.randint(1, 9), "labels": [200 + n]}
        for n in range(rng.randint(2, 6))]}
    node = {**NODE, "hash_seed": seed, **({} if stitch else rng.choice([{}, {}, IP_BASED]))}
    base = "::ffff:127.9.0.0" if v6 else "127.9.0.0"

    def frame(data, ttl, address=None, entropy=5000):
        below = [Entry(entropy, 1)] if stitch else [ELI, Entry(entropy, 0)] * paired
        to = str(ipaddress.ip_address(address or base))
        channel = bytes([0x10, 0, 0, 0x57 if v6 else 0x21]) * bool(stitch)
        return labelled([Entry(100, ttl), *below], channel + e.packet(data, to))

    fecs = [nil(), entropy_fec()] if stitch else WITH_EL if paired else [nil()]
    offer = e.combined(e.address_mask(base, 64), e.label_mask(rng.randrange(1, 9999) * 64, 64))
    asked = replay([frame(e.message(fecs, e.mapping(multipath=offer)), 1)], rule, node=node)
    frames, wanted = [], []
    for out in e.Reply(asked.on("west")[0].payload).mappings:
        frames += [frame(b"data", 9, address=value) for value in out.addresses]
        frames += [frame(b"data", 9, entropy=value) for value in out.entropies]
        wanted += [(out.labels[0], pushed)
                   for pushed in out.associated or [None] * len(out.addresses + out.entropies)]
        renews = bool(out.flags & E_FLAG)
    assert len(wanted) == 64 and len({label for label, _ in wanted}) > 1
    assert renews == (stitch in ("rehash", "recompute") or fields.get("entropy_label", False))
    assert [(sent.stack[0].label, sent.stack[-1].label if renews else None)
            for sent in replay(frames, rule, node=node).sent] == wanted


@pytest.mark.parametrize("count", [2, 64])
def test_a_reply_is_small_whatever_is_offered(ask, count):
    everything = e.combined(e.section(4, e.packed("0.0.0.0") + e.packed("255.255.255.255")))
    reply = ask([EXPIRING], e.message([nil()], e.mapping(multipath=everything)),
                route(*[1] * count, entropy_label=True))
    assert len(reply.data) <= 1200 and any(out.addresses for out in reply.mappings)


def test_a_mask_that_is_not_aligned_is_answered(ask):
    offer = e.mapping(multipath=e.label_mask(131068, 32))
    reply = ask([EXPIRING, *PAIR], e.message([nil()], offer), route(1, 1))
    assert sorted(n for out in reply.mappings for n in out.entropies) == [*range(131068, 131100)]


def test_damaged_requests_are_answered_or_counted(replay):
    rng = random.Random(1)
    sound = e.message([*WITH_EL, WIRE_128], e.mapping([100, 7, 16], BOTH), e.tlv(3, b"\x02"))
    frames = []
    for _ in range(900):
        data = bytearray(sound[:rng.choice([None, None, rng.randrange(len(sound))])] or b"x")
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 4, 255, rng.randrange(256)])
        frames.append(labelled([EXPIRING, *PAIR], e.packet(bytes(data))))
    result = replay(frames, route(1, 1, entropy_label=True), node=NODE)
    assert {1, 2, 8} <= {e.Reply(out.payload).code for out in result.on("west")}
    assert set(result.drops) == {"bad_control_packet"}
