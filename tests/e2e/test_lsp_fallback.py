"""ping and trace towards routers that predate RFC 8012 or RFC 8029, played by this file."""

import contextlib
import json
import socket
import struct
import threading

import pytest
from scapy.layers.inet import IP, UDP

import echo as e
import frames as f
from daemon import wait_for
from namespaces import Namespace, needs_root
from replaying import unlabelled

pytestmark = needs_root
FAR = "203.0.113.9/32"
WIRE_FEC = {"pseudowire": {"sender": "192.0.2.1", "remote": "192.0.2.7", "id": 42}}
NODE = {"node": {"addresses": ["192.0.2.1"]},
        "ports": [{"name": "core", "device": "net_af_packet0,iface=near", "mac": f.PORT_MAC},
                  {"name": "site", "device": "net_null0,no-rx=1"}],
        "links": [{"name": "l0", "port": "core", "mac": "02:00:00:00:01:01"}],
        "label_routes": [{"label": 100, "fec": {"ldp": FAR},
                          "next_hops": [{"link": "l0", "labels": [200]}]}],
        "pseudowires": [{"name": "p", "port": "site", "fec": WIRE_FEC, "control_word": True,
                         "next_hops": [{"link": "l0", "labels": [500]}]}]}


class OldRouters:
    """A transit router that sends odd entropy labels to one egress and even ones to another.

    They know the mapping TLV `mapping` and the FECs `fecs`, and answer as RFC 8029 §4.4 says.
    """

    def __init__(self, mapping, fecs=(1, 16), blames=True):
        self.mapping, self.fecs, self.blames = mapping, fecs, blames
        self.offers = []  # the multipath type of each request that the transit router took

    def refusal(self, request):
        unknown = [e.tlv(kind, value) for kind, value in request.tlvs
                   if kind not in (1, 3, self.mapping)
                   or (kind == 1 and any(fec not in self.fecs for fec, _ in e.tlvs(value)))]
        if unknown:
            return 2, e.tlv(9, b"".join(unknown)) * self.blames
        return (1, b"") if any(each.kind == 10 for each in request.mappings) else None

    def transit(self, request):
        (offer,) = request.mappings + request.old_mappings
        self.offers.append(offer.kind)
        write = e.mapping if self.mapping == 20 else e.old_mapping
        answer = b""
        for odd in 0, 1:
            values = e.section()
            if offer.entropies:
                base = min(offer.entropies) // 32 * 32
                size = (max(offer.entropies) - base) // 32 * 32 + 32
                mask = sum(1 << size - 1 - (n - base) for n in offer.entropies if n % 2 == odd)
                values = e.section(9, struct.pack("!I", base) + mask.to_bytes(size // 8, "big"))
            answer += write([300], values, to=f"192.0.2.{20 + odd}")
        return 8, answer

    def answer(self, frame):
        request = e.Reply(frame.payload.removeprefix(e.CHANNEL))
        in_transit = frame.stack[0].ttl == 1 and frame.stack[0].label == 200
        code, tlvs = self.refusal(request) or (self.transit(request) if in_transit else (3, b""))
        data = request.data[:4] + bytes([2, 2, code, 1]) + request.data[8:32] + tlvs
        source = f"192.0.2.{10 if in_transit else 20 + frame.stack[-1].label % 2}"
        return unlabelled(bytes(IP(src=source, dst=request.ip.src)
                                / UDP(sport=3503, dport=request.ip.sport) / data))

    def serve(self, link, stop):
        link.settimeout(0.05)
        while not stop.is_set():
            with contextlib.suppress(socket.timeout):
                link.send(self.answer(f.parse(link.recv(2048))))


@pytest.fixture
def probe(start):
    with Namespace("old") as space:
        space.ip("link add near type veth peer name far", "link set near up", "link set far up")
        node = start(NODE, prefix=space.prefix)
        wait_for(lambda: node.json("show", "links")["links"][0]["up"], "the carrier")

        def run(routers, *arguments):
            stop = threading.Event()
            with space.packet_socket("far", f.MPLS) as link:
                thread = threading.Thread(target=routers.serve, args=[link, stop])
                thread.start()
                done = node.try_ctl("--json", *arguments, "-W", 5)
                stop.set()
                thread.join()
            assert done.returncode == 0, done.stdout + done.stderr
            return [json.loads(line) for line in done.stdout.splitlines()]

        yield run
        node.stop()


def test_a_trace_falls_back_to_types_8_and_9_in_either_mapping(probe):
    for routers in OldRouters(20), OldRouters(2), OldRouters(2, blames=False):
        (found,) = probe(routers, "trace", "--multipath", "--label", 100, "--entropy-label")
        ends = [path["hops"][-1] for path in found["paths"]]
        assert routers.offers[:2] == [8, 9]
        assert sorted((end["expected_address"], end["echo"]["responder"], end["best_effort_reason"])
                      for end in ends) == [(f"192.0.2.{n}", f"192.0.2.{n}", "") for n in (20, 21)]


def test_a_ping_falls_back_and_counts_each_request_once(probe):
    for routers, target in [(OldRouters(2), ["--label", 100, "--entropy-label"]),
                            (OldRouters(2, fecs=[9]), ["--pseudowire", "p"])]:
        *echoes, last = probe(routers, "ping", *target, "-c", 3, "-i", 0.05)
        assert sorted(echo["sequence"] for echo in echoes) == [1, 2, 3]
        assert (last["summary"]["sent"], last["summary"]["loss_percent"]) == (3, 0)


def test_a_pseudowire_is_traced_by_its_own_fec_where_the_entropy_fec_is_unknown(probe):
    """RFC 8012 §3."""
    for known in 9, 10:
        (found,) = probe(OldRouters(2, fecs=[known]), "trace", "--pseudowire", "p")
        assert found["reached"] == 1
