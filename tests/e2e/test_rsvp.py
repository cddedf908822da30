"""braid-rsvp as a program: its file, and on a line of routers with no routing protocol."""

import contextlib
import json
import signal
import socket
import struct
import subprocess
import urllib.request

import pytest
from scapy.all import IP, IPOption_Router_Alert, Ether, checksum, fragment

from daemon import BUILD, ROOT, wait_for
from namespaces import needs_root
from speakers import Line

BASE = {"router_id": "192.0.2.1", "interfaces": [{"name": "west0"}], "colors": ["red"],
        "nodes": [{"name": "pe2", "router_id": "192.0.2.2"}]}


def check(text):
    return subprocess.run([BUILD / "braid-rsvp", "check", "-"], input=text, capture_output=True,
                          text=True, timeout=60)


def lsp(**more):
    return {"lsps": [{"name": "t", "egress": "pe2", **more}]}


@pytest.mark.parametrize("change, complaint", [
    ({"router_id": "2001:db8::1"}, "router_id: it must be an IPv4 address"),
    ({"interfaces": []}, "interfaces: there are none"),
    ({"interfaces": [{"name": "w", "colors": ["Red"]}]}, 'the nearest is "red"'),
    ({"interfaces": [{"name": "w", "keys": [{"secret": "s"}]}]}, "keys: a bypass's far end"),
    ({"keys": [{"id": 1}]}, "keys[0].secret: it is missing"),
    ({"timers": {"hello_ms": 1}}, "timers.hello_ms: 1 is not between"),
    ({"labels": {"first": 100, "last": 99}}, "labels.last"),
    ({"nodes": [{"name": "p", "router_id": "192.0.2.9", "api": "p:1"}]}, "nodes[0].api"),
    (lsp(egress="pe3"), 'lsps[0].egress: "pe3" is no IPv4 address, nor among nodes'),
    (lsp(egress="192.0.2.1"), "lsps[0].egress"),
    (lsp(setup_priority=2, hold_priority=5), "lsps[0].hold_priority"),
    (lsp(type="gre"), "lsps[0].type: RSVP signals labels"),
    (lsp(prefixes=["10.0.0.1/8"]), "lsps[0].prefixes[0]"),
    (lsp(loose_hops=["192.0.2.7"], explicit_route=[{"address": "10.0.0.1"}]), "explicit_route"),
    ({"dags": [{"name": "d", "egresses": ["pe2", "192.0.2.3"]}]}, "dags[0].egresses"),
])
def test_a_wrong_file_is_refused_by_its_field(change, complaint):
    done = check(json.dumps({**BASE, **change}))
    assert done.returncode == 1 and complaint in done.stderr


def test_the_example_is_valid_and_other_ingresses_tunnels_are_skipped():
    assert "begin here: 3" in check((ROOT / "examples/rsvp/pe1.yaml").read_text()).stdout
    assert "begin here: 0" in check(json.dumps({**BASE, **lsp(ingress="192.0.2.5")})).stdout


@pytest.fixture
def line(folder):
    with contextlib.ExitStack() as stack:
        yield Line(stack, folder, 3)


def start_node(line, n):
    return line.start_node(n, eal=["--no-huge"], buffers=8191)


@needs_root
def test_it_follows_the_daemon_its_file_and_other_owners(line):
    nodes = [start_node(line, n) for n in line.linux]
    _, egress = line.start_speaker(2), line.start_speaker(3, egress_label="explicit_null")
    ingress = line.start_speaker(1, "--metrics", "127.0.0.1:9465",
                                 lsps=[line.lsp("t", prefixes=["10.9.0.0/16"], bandwidth_mbps=8)])

    def stack():
        explained = nodes[0].try_ctl("--json", "explain", "--src", "10.1.0.1", "--dst", "10.9.0.1")
        return [entry["label"] for entry in
                json.loads(explained.stdout or "{}").get("forwarded", {}).get("stack", [])]

    wait_for(stack, "the tunnel")
    assert stack()[:2] == [786432, 7]
    assert nodes[1].json("dump")["label_routes"][0]["next_hops"][0]["labels"] == [0]
    assert "explicit-null" in egress.ask("show", "sessions").stdout

    def metrics():
        address = "http://127.0.0.1:9465/metrics"
        with line.linux[1].entered(), urllib.request.urlopen(address) as page:
            return page.read().decode()

    wait_for(lambda: 'braid_rsvp_tunnel_up{tunnel="t"} 1' in metrics(), "the metrics")
    assert 'braid_rsvp_reserved_bytes_per_second{interface="east"} 1000000' in metrics()
    manual = (ROOT / "docs/rsvp.md").read_text()
    assert [name for name in {row.split()[2] for row in metrics().splitlines()
                              if row.startswith("# TYPE braid_")}
            if f"`{name.removeprefix('braid_rsvp_').removesuffix('_total')}`" not in manual] == []

    # What the node loses, by a restart or by an operator's hand, is put back.
    before = nodes[1].json("dump")["label_routes"]
    nodes[1].kill()
    nodes[1] = start_node(line, 2)
    wait_for(lambda: nodes[1].json("dump").get("label_routes") == before, "the label again")
    nodes[1].ctl("release", "rsvp")
    wait_for(lambda: nodes[1].json("dump").get("label_routes") == before, "the label once more")

    ingress.file.write_text("router_id: 192.0.2.1\nall_interfaces: true\nlsps: [{name: t}]")
    assert "rsvp.json:3: lsps[0].egress: it is missing" in ingress.ask("reload").stderr
    assert ingress.tunnel("t")["up"]

    # A tunnel that another owner's route uses stays as a junction that forwards nothing.
    nodes[0].apply({"ip_routes": [{"prefix": "10.8.0.0/16", "junction": "t", "labels": [500]}]})
    ingress.file.write_text(json.dumps({**ingress.config, "lsps": []}))
    ingress.process.send_signal(signal.SIGHUP)
    wait_for(lambda: not stack() and "label_routes" not in nodes[1].json("dump"), "the tear")
    assert [hop["share"] for hop in nodes[0].json("dump")["junctions"][0]["nhops"]] == [0]
    ingress.reload()
    wait_for(stack, "the tunnel again")


def rsvp_object(number, c_type, body):
    return struct.pack("!HBB", 4 + len(body), number, c_type) + body


def objects_in(message):
    found, rest = {}, message[8:]
    while rest:
        size, number = struct.unpack_from("!HB", rest)
        found[number], rest = rest[4:size], rest[size:]
    return found


def foreign_path(tunnel_id, *more):
    """With no explicit route, so it follows IP's."""
    address = socket.inet_aton
    body = b"".join([
        rsvp_object(1, 7, address("192.0.2.3") + struct.pack("!I", tunnel_id) + bytes(4)),
        rsvp_object(3, 1, address("10.0.1.1") + bytes(4)),
        rsvp_object(5, 1, struct.pack("!I", 30000)), rsvp_object(19, 1, b"\0\0\x08\0"), *more,
        rsvp_object(11, 7, address("192.0.2.1") + struct.pack("!I", 1)),
        rsvp_object(12, 2, struct.pack("!IIIfffII", 7, 0x01000006, 0x7F000005, 0, 0, 0, 0, 0))])
    message = struct.pack("!BBHBBH", 0x10, 1, 0, 255, 0, 8 + len(body)) + body
    return IP(src="192.0.2.1", dst="192.0.2.3", proto=46, options=[IPOption_Router_Alert()]) / (
        message[:2] + struct.pack("!H", checksum(message)) + message[4:])


@needs_root
def test_a_foreign_path_follows_ip_and_survives_fragmentation(line):
    start_node(line, 2), start_node(line, 3)
    transit, egress = line.start_speaker(2), line.start_speaker(3)
    line.linux[1].ip("link set east-wire up", "addr add 10.0.1.1/24 dev east-wire")
    line.linux[2].ip("route add 192.0.2.3 via 10.0.2.2")
    line.linux[3].ip("addr add 192.0.2.3/32 dev lo")
    line.linux[2].run("sysctl -w net.ipv4.ip_forward=1")  # or Linux reassembles nothing in transit
    with line.linux[1].entered():
        heard = line.stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_RAW, 46))
    heard.settimeout(20)
    wire = line.stack.enter_context(line.linux[1].packet_socket("east-wire", 0))

    def answer_to(packet):
        for piece in fragment(packet, 1400):
            wire.send(bytes(Ether(src="02:00:00:00:01:00", dst="02:00:00:00:02:00") / piece))
        while (message := heard.recv(9000)[20:])[1] == 20:
            pass
        return message[1], objects_in(message)

    kind, found = answer_to(foreign_path(1, rsvp_object(100, 1, bytes(4))))
    assert kind == 3 and found[6][5:] == bytes([13, 100, 1])
    kind, found = answer_to(foreign_path(2, rsvp_object(240, 1, bytes(2000))))
    assert kind == 2 and found[16] == struct.pack("!I", 786432)
    assert [each["tunnel_id"] for each in egress.show("sessions")] == [2]
    assert transit.show("counters")["unknown"] == 1
