"""Requests as other routers send them: RFC 4379, Segment Routing, bundles and pseudowires."""

import struct

import pytest

import echo as e
import frames as f
from echo import ldp, nil
from frames import ELI, Entry, labelled
from replaying import EAST_MAC, hops, link_mac, route, tshark

NODE = {"addresses": ["192.0.2.1"]}
FAR = "203.0.113.9/32"
FEC = {"fec": {"ldp": FAR}}
EXPIRING = Entry(100, ttl=1)


def test_the_older_mapping_is_answered_in_kind_and_tshark_reads_it(ask, folder):
    request = e.message([ldp(FAR)], e.old_mapping([100], e.address_mask(size=64)))
    reply = ask([EXPIRING], request, route(1, 1, **FEC))
    assert (reply.code, reply.mappings) == (8, [])
    assert [(out.mtu, out.labels, out.kind) for out in reply.old_mappings] == [(1500, [200], 8)] * 2
    assert sorted(n & 255 for out in reply.old_mappings for n in out.addresses) == [*range(64)]
    assert tshark(folder / "out/west.pcap", "mpls_echo.tlv.type", "mpls_echo.tlv.ds_map.mp_label",
                  "mpls_echo.tlv.ds_map.hash_type", "_ws.malformed") == [
                      ["2,2", "200,200", "8,8", ""]]


@pytest.mark.parametrize("mapping, rule, code", [
    (e.old_mapping([555]), route(**FEC), 5),
    (e.old_mapping([100], to="192.0.2.99"), route(**FEC), 5),
    (e.old_mapping([100]), route(**FEC, next_fec={"bgp": FAR}), 8),
    (e.old_mapping([100]), {"label": 100, "pop": {}, **FEC}, 3),
    (e.tlv(2, bytes(7)), route(**FEC), 1),
    (e.old_mapping([100]) + e.mapping([100]), route(**FEC), 1),
])
def test_the_older_mapping_is_checked_as_the_newer_is(ask, mapping, rule, code):
    assert ask([EXPIRING], e.message([ldp(FAR)], mapping), rule).code == code


def wire(fec, **fields):
    return {"pseudowires": [{"name": "p", "port": "east", "vlan": 9, "next_hops": hops(1),
                             "fec": fec, **fields}]}


END = {"label": 100, "pop": {"pseudowire": "p"}}
FEC_128 = {"pseudowire": {"sender": "192.0.2.1", "remote": "192.0.2.7", "id": 42}}
L2VPN = {"l2vpn": {"route_distinguisher": "65000:2", "sender_route_distinguisher": "65000:1",
                   "sender_ve_id": 1, "receiver_ve_id": 2}}


def fec_128(sender="192.0.2.7"):
    return e.tlv(10, e.packed(sender) + e.packed("192.0.2.1") + struct.pack("!IH", 42, 5))


@pytest.mark.parametrize("fec, form", [
    (FEC_128, lambda n: e.tlv(9, e.packed("192.0.2.1") + struct.pack("!IH", 42 + n, 5))),
    (L2VPN, lambda n: e.tlv(8, bytes.fromhex("0000fde800000001") + struct.pack("!3H", 2 + n, 1, 5)))
], ids=["deprecated FEC 128", "L2 VPN endpoint"])
def test_a_pseudowire_is_known_by_its_other_fecs(ask, fec, form):
    assert [ask([1, 100], e.message([form(n)]), END, **wire(fec)).code for n in (0, 1)] == [3, 4]


@pytest.mark.parametrize("bound", [{"ldp": FAR}, {"bgp": FAR}, {"prefix_sid": {"prefix": FAR}}])
def test_the_generic_fec_stands_for_a_prefix_of_any_protocol(ask, bound):
    egress = {"label": 100, "pop": {}, "fec": bound}
    assert [ask([100], e.message([e.prefix_fec(14, prefix)]), egress).code
            for prefix in (FAR, "203.0.113.9/31")] == [3, 4]


def prefix_sid(prefix, igp):
    """RFC 8287 §5.1, §5.2."""
    address, length = prefix.split("/")
    return e.tlv(35 if ":" in prefix else 34, e.packed(address) + bytes([int(length), igp, 0, 0]))


def adjacency(remote="192.0.2.1", node="000000000001"):
    """RFC 8287 §5.3, of IS-IS over IPv4."""
    return e.tlv(36, bytes([4, 2, 0, 0]) + e.packed("192.0.2.7") + e.packed(remote)
                 + bytes.fromhex("000000000007" + node))


@pytest.mark.parametrize("prefix", [FAR, "2001:db8::9/128"])
@pytest.mark.parametrize("igp, code", [(0, 3), (1, 4), (2, 3), (77, 3)])
def test_a_prefix_sid_must_be_of_the_igp_that_is_named(ask, prefix, igp, code):
    egress = {"label": 100, "pop": {}, "fec": {"prefix_sid": {"prefix": prefix, "igp": "isis"}}}
    assert ask([100], e.message([prefix_sid(prefix, igp)]), egress).code == code


@pytest.mark.parametrize("fec, code", [
    (adjacency(), 3), (adjacency(remote="192.0.2.99"), 35), (adjacency(node="000000000002"), 35),
    (prefix_sid("192.0.2.1/32", 2), 3), (e.tlv(36, bytes(6)), 1)])
def test_a_segment_that_the_hop_before_has_popped_must_end_here(ask, fec, code):
    node = {"lsp_ping": {"system_id": "0000.0000.0001"}}
    assert ask([], e.message([fec]), node=node).code == code


def test_an_adjacency_sid_is_bound_to_its_label(ask):
    rule = route(labels=[], fec={"adjacency_sid": {
        "igp": "isis", "local": "192.0.2.7", "remote": "192.0.2.1",
        "advertising_node": "0000.0000.0007", "receiving_node": "0000.0000.0001"}})
    assert [ask([EXPIRING], e.message([fec], e.mapping([100])), rule).code
            for fec in (adjacency(), adjacency(remote="192.0.2.99"))] == [8, 4]


def test_without_an_entropy_fec_type_9_leaves_a_pair_above_the_bottom_alone(ask):
    """RFC 8012 §2. Under an entropy label the bottom one is no key, so one link takes all."""
    request = e.message([nil(), nil(7), nil(), nil()], e.mapping(multipath=e.label_mask(size=64)))
    reply = ask([EXPIRING, Entry(ELI, 1), Entry(5000, 0), 33], request, route(1, 1, 1))
    assert sorted(len(out.entropies) for out in reply.mappings) == [0, 0, 64]


def test_each_address_that_is_told_for_a_component_leaves_by_it(replay):
    """RFC 8611: the capability TLV is 4, the flag G is 0x10, and a local index is sub-TLV 4."""
    config = {"node": NODE,
              "ports": [{"name": "west", "mac": f.PORT_MAC}, {"name": "east", "mac": EAST_MAC},
                        {"name": "north"}],
              "links": [{"name": "l0", "mac": link_mac(0),
                         "components": [{"port": "east"}, {"port": "north"}]}]}
    request = e.message([nil()], e.tlv(4, bytes(4)),
                        e.mapping(multipath=e.address_mask(size=64), flags=0x10))
    asked = replay([labelled([EXPIRING], e.packet(request))], route(), **config)
    reply = dict(e.Reply(asked.on("west")[0].payload).tlvs)
    parts = [*e.tlvs(reply[20][16:])]
    assert reply[4] == bytes([0, 0, 0, 1]) and reply[20][3] & 0x10
    assert [kind for kind, _ in parts] == [2, 4, 1, 4, 1]
    for (_, index), (_, values), port in zip(parts[1::2], parts[2::2], ["east", "north"]):
        addresses = e.read_section(values)[1]
        frames = [labelled([100], e.packet(b"data", f"127.0.0.{n & 255}")) for n in addresses]
        assert len(replay(frames, route(), **config).frames[port]) == len(addresses) > 0
        assert config["ports"][int.from_bytes(index, "big") - 1]["name"] == port


TUNNELS = [[], [50], [50, ELI, Entry(5000, 0)], [0]]
CHANNELS = [([100], e.CHANNEL), ([1, 100], b""), ([1, 100], e.CHANNEL), ([EXPIRING], b""),
            ([EXPIRING], e.CHANNEL)]


@pytest.mark.parametrize("tunnel", TUNNELS)
def test_each_way_of_rfc_5085_is_answered_under_a_tunnel_label(ask, tunnel):
    for stack, before in CHANNELS:
        reply = ask([*tunnel, *stack], e.message([fec_128()]), END, {"label": 50, "pop": {}},
                    before=before, **wire(FEC_128, control_word=bool(before)))
        assert (reply.code, reply.tlvs) == (3, []), stack


@pytest.mark.parametrize("control_word", [False, True])
def test_no_probe_reaches_the_customer_whatever_the_two_ends_think(replay, control_word):
    probes = [e.packet(e.message([fec_128()]), to) for to in ("127.0.0.1", "::ffff:127.0.0.1")]
    probes.append(f.ipv4("192.0.2.7", "192.0.2.1", bytes.fromhex("0800f7ff00000000"), f.ICMP))
    frames = [labelled([*tunnel, *stack], before + probe) for tunnel in TUNNELS
              for stack, before in [*CHANNELS, ([100], b""), ([100, f.GAL], e.CHANNEL)]
              for probe in probes]
    result = replay(frames, END, {"label": 50, "pop": {}}, node=NODE,
                    **wire(FEC_128, control_word=control_word))
    assert not result.sent


@pytest.mark.parametrize("stack, sender, wanted", [
    ([1, 100], "192.0.2.7", [(1, 255), (200, 255)]),
    ([EXPIRING], "192.0.2.7", [(200, 1)]),
    ([EXPIRING], "192.0.2.8", [(1, 255), (200, 255)]),  # the request has come past a stitch
])
def test_a_reply_on_the_control_channel_is_marked_so_that_it_arrives(replay, stack, sender, wanted):
    request = labelled(stack, e.packet(e.message([fec_128(sender)], mode=4)))
    out = replay([request], END, node=NODE, **wire(FEC_128)).only
    assert [entry[:2] for entry in out.stack] == wanted


@pytest.mark.parametrize("fec, message", [
    ({"adjacency_sid": {"local": "192.0.2.1", "remote": "7"}}, "remote: it and local must be"),
    ({"adjacency_sid": {"receiving_node": "192.0.2.1"}}, "receiving_node: it needs igp"),
    ({"adjacency_sid": {"igp": "isis", "advertising_node": "1"}}, "it is no system ID"),
    ({"prefix_sid": {"prefix": "10.0.0.1/8"}}, "prefix_sid.prefix"),
    ({"l2vpn": {"route_distinguisher": "x"}}, "l2vpn.route_distinguisher"),
])
def test_wrong_fecs_are_refused(replay, fec, message):
    assert message in replay.refusal(route(fec=fec))
