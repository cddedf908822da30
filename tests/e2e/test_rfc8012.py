"""The clauses of RFC 8012 that the responder's and the initiator's own tests leave out."""

import struct

import pytest

import echo as e
import frames as f
from client import Client
from daemon import wait_for
from echo import E_FLAG, L_FLAG, N_FLAG, entropy_fec, ldp, nil
from frames import ELI, Entry, labelled
from replaying import hops, route
from running import FileNode

NODE = {"addresses": ["192.0.2.1"]}
FAR = "203.0.113.9/32"
IP_BASED = {"multipath": {"entropy_label": False, "max_depth": 1}}
WITH_PAIR = [Entry(100, ttl=1), Entry(ELI, ttl=1), Entry(5000, ttl=0)]
WITH_EL = [nil(), nil(7), entropy_fec()]
WIRE_FEC = {"sender": "192.0.2.1", "remote": "192.0.2.7", "id": 42}
WIRE_128 = e.tlv(10, e.packed("192.0.2.1") + e.packed("192.0.2.7") + struct.pack("!IH", 42, 5))


def mappings(replay, stack, fecs, mapping, rule, **node):
    frame = labelled(stack, e.packet(e.message(fecs, mapping)))
    return e.Reply(replay([frame], rule, node={**NODE, **node}).on("west")[0].payload).mappings


@pytest.mark.parametrize("fecs, stack", [
    ([*WITH_EL, nil()], lambda value: [ELI, Entry(value, 0), 33]),
    ([nil(), nil(), nil()], lambda value: [33, value]),
], ids=["entropy fec", "none"])
def test_type_9_varies_the_label_with_the_entropy_fec_or_else_the_bottom_one(replay, fecs, stack):
    rule = route(1, 1, 1, multipath={"ip_allowed": False})
    answer = mappings(replay, [Entry(100, ttl=1), *stack(5000)], fecs,
                      e.mapping(multipath=e.label_mask(size=64)), rule)
    told = {value: link for link, out in enumerate(answer) for value in out.entropies}
    frames = [labelled([100, *stack(value)], bytes(40)) for value in told]
    assert len(told) == 64 and replay(frames, rule).links == [*told.values()]


def test_l_e_and_the_entropy_fecs_zero_bits_are_ignored_in_a_request(replay):
    def answer(fec, flags):
        return mappings(replay, WITH_PAIR, [nil(), nil(7), fec],
                        e.mapping(multipath=e.combined(), flags=flags), route(1, 1), **IP_BASED)

    plain = answer(entropy_fec(), 0)
    assert [out.flags for out in plain] == [0, 0]
    assert answer(e.tlv(33, struct.pack("!I", 16 << 12 | 0xFFF)), L_FLAG | E_FLAG) == plain


@pytest.mark.parametrize("node", [IP_BASED, {}], ids=["ip", "label"])
@pytest.mark.parametrize("pushes", [False, True])
def test_a_next_hop_that_no_value_takes_has_type_10_with_empty_sections(replay, node, pushes):
    one_each = e.combined(e.section(2, e.packed("127.0.0.1")),
                          e.section(9, bytes.fromhex("00000480 80000000")))
    answer = mappings(replay, WITH_PAIR, WITH_EL, e.mapping(multipath=one_each),
                      route(1, 1, entropy_label=pushes), **node)
    assert [out.multipath for out in answer].count(e.combined(e.section())) == 1


def test_a_traces_first_request_has_the_fecs_flags_and_sections_for_its_target(pb, start, folder):
    wire = {"port": "west", "next_hops": hops(1, labels=[200, 500]), "control_word": True,
            "fec": {"pseudowire": WIRE_FEC}}
    node = FileNode(start, folder, [], node=NODE, label_routes=[route(fec={"ldp": FAR})],
                    pseudowires=[{**wire, "name": "plain", "vlan": 1},
                                 {**wire, "name": "flows", "vlan": 2, "flow_label": True}])
    client = Client(pb, node.daemon)
    with client.channel:
        for number, (probe, fecs, flags, offers_labels) in enumerate([
            ({"label_route": 100}, [ldp(FAR)], 0, False),
            ({"label_route": 100, "entropy": 77}, [ldp(FAR), nil(7), entropy_fec(77)], 0, True),
            ({"pseudowire": "plain"}, [nil(), entropy_fec(500)], N_FLAG, True),
            ({"pseudowire": "flows", "entropy": 77}, [nil(), WIRE_128, entropy_fec(77)], N_FLAG,
             True),
        ]):
            trace = client.stub.Trace(pb.TraceRequest(probe={**probe, "timeout_ms": 60000}))
            wait_for(lambda: node.daemon.json("show", "counters")["sent"] > number, "the request")
            trace.cancel()
            payload = f.parse([*f.read_pcap(node.outputs[0])][number]).payload
            request = e.Reply(payload.removeprefix(e.CHANNEL))  # both have one form
            (mapping,) = request.mappings
            assert dict(request.tlvs)[1] == b"".join(fecs), probe
            assert (mapping.flags, mapping.kind, mapping.associated) == (flags, 10, []), probe
            assert mapping.addresses and bool(mapping.entropies) == offers_labels, probe
