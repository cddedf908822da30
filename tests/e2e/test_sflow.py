"""sFlow, as tshark decodes it from a collector's socket on the loopback interface."""

import math
import socket
import subprocess
import xml.etree.ElementTree as xml

import pytest

import frames as f
from daemon import wait_for
from frames import ELI, Entry, labelled
from mesh import Mesh, address
from replaying import braid, flow4, prefix_route, route, unlabelled
from running import IDLE_NODE, TWO_WORKERS, FileNode

WEST, EAST = "1", "2"


class Collector:
    def __init__(self, folder, host="127.0.0.1"):
        self.folder, self.datagrams = folder, []
        self.socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET,
                                    socket.SOCK_DGRAM)
        self.socket.bind((host, 0))
        self.socket.settimeout(60)
        self.address = f"{f'[{host}]' if ':' in host else host}:{self.socket.getsockname()[1]}"

    def receive(self, count):
        while len(self.datagrams) < count:
            self.datagrams.append(self.socket.recv(65536))

    def decode(self):
        """Each datagram's own fields and its samples, as lists of values by field."""
        def values(element):
            found = {}
            for field in element.iter("field"):
                found.setdefault(field.get("name"), []).append(field.get("show"))
            return found

        f.write_pcap(self.folder / "sflow.pcap", [
            unlabelled(f.ipv4("192.0.2.1", "192.0.2.2", f.segment(6343, 6343, each)))
            for each in self.datagrams])
        pdml = subprocess.run(["tshark", "-r", self.folder / "sflow.pcap", "-T", "pdml"],
                              capture_output=True, text=True, check=True).stdout
        assert "_ws.malformed" not in pdml
        return [(values(each), [values(field) for field in each
                                if "sample, seq" in field.get("show", "")])
                for each in xml.fromstring(pdml).iter("proto") if each.get("name") == "sflow"]

    def samples(self, kind):
        return [sample for _, samples in self.decode() for sample in samples
                if sample["sflow_245.sampletype"] == [str(kind)]]


@pytest.fixture
def collector(folder):
    own = Collector(folder)
    with own.socket:
        yield own


def totals(node):
    return node.json("show", "sflow")["sflow"]


def sample_all(start, folder, collector, frames, sflow=None, **config):
    node = FileNode(start, folder, frames, **config, node={
        "addresses": ["192.0.2.1"], "sflow": {"collectors": collector.address, "sampling_rate": 1,
                                              "polling_interval_s": 0, **(sflow or {})}})
    _, (sent, *_) = node.run()
    wait_for(lambda: totals(node.daemon)["samples"] == len(frames), "the samples")
    wait_for(lambda: collector.receive(totals(node.daemon)["datagrams"])
             or len(collector.samples(1)) == len(frames), "the datagrams")
    return collector.samples(1), sent


def words(stack):
    data = f.label_stack(stack)
    return [str(int.from_bytes(data[at:at + 4], "big")) for at in range(0, len(data), 4)]


def test_a_sample_has_the_frame_and_the_label_stacks_that_arrive_and_leave(start, folder,
                                                                           collector):
    stack = [Entry(100, 9, 5), ELI, Entry(54321, 0), 520]
    frames = [labelled(stack, flow4(size=401)), unlabelled(flow4()), labelled([101], flow4())]
    (swap, push, pop), sent = sample_all(
        start, folder, collector, frames, ip_routes=[prefix_route(labels=[16002, 520])],
        label_routes=[route(labels=[200, 300]), route(label=101, labels=[])])
    assert swap["sflow_245.extended_mpls.in_label"] == words(stack)
    assert swap["sflow_245.extended_mpls.out_label"] == words(sent[0].stack)
    assert [entry.label for entry in sent[0].stack] == [200, 300, ELI, 54321, 520]
    assert swap["mpls.label"] == ["100", "7", "54321", "520"]
    assert bytes.fromhex(swap["sflow_245.header"][0].replace(":", "")) == frames[0][:128]
    assert (swap["sflow_245.header.frame_length"], swap["sflow_245.header.payload_stripped"]) == (
        [str(len(frames[0]) + 4)], ["4"])
    assert push["sflow_245.extended_mpls.out_label"] == words(sent[1].stack)
    assert (push["ip.dst"], pop["sflow_245.extended_mpls.in_label"]) == (
        ["198.51.100.9"], words([101]))
    assert "sflow_245.extended_mpls.out_label" not in pop
    for number, sample in enumerate([swap, push, pop], 1):
        assert [sample[f"sflow.flow_sample.{field}"] for field in (
            "sequence_number", "sampling_rate", "sample_pool", "input_interface",
            "output_interface_value")] == [[str(number)], ["1"], ["3"], [WEST], [EAST]]
    assert collector.decode()[0][0]["sflow_245.agent"] == ["192.0.2.1"]


def test_a_sample_says_if_its_frame_was_dropped_or_for_the_node(start, folder, collector):
    ping = f.ipv4("198.18.0.1", "192.0.2.1", b"\x08\0\xf7\xff" + bytes(20), f.ICMP)
    samples, _ = sample_all(
        start, folder, collector,
        [labelled([Entry(100, 1)], flow4()), labelled([999], flow4()), unlabelled(flow4()),
         unlabelled(ping), labelled([100], flow4())[:16]], label_routes=[route()])
    discarded = 1 << 30
    assert [int(each["sflow.flow_sample.output_interface"][0], 0) for each in samples] == [
        discarded | 257, discarded | 256, discarded | 0, 0x3FFFFFFF, discarded | 256]


def test_only_ipv4_that_forbids_fragments_has_the_code_of_icmp(start, folder, collector):
    ipv4 = f.ipv4("198.18.0.1", "10.0.0.1", bytes(1476), 253, fragment=0x4000)
    ipv6 = f.ipv6("2001:db8::1", "2001:db8::2", bytes(1456), 253)
    samples, _ = sample_all(
        start, folder, collector, [labelled([100], ipv4), labelled([100], ipv6)],
        label_routes=[route(next_hops=[{"link": "l0", "labels": [200, 201]}])])
    assert [int(each["sflow.flow_sample.output_interface"][0], 0) - (1 << 30)
            for each in samples] == [4, 262]


def test_the_next_hop_is_the_links_neighbour(connect, folder, collector):
    mesh = Mesh(connect, folder, "AB", routed=True)
    mesh["A"].put(ip_routes=[{"prefix": "198.51.100.0/24",
                              "next_hops": [{"link": "AB", "labels": [0]}]}],
                  node={"addresses": [address("A")], "sflow": {
                      "collectors": collector.address, "sampling_rate": 100, "ports": "in"}})
    mesh.run()
    wait_for(lambda: collector.receive(len(collector.datagrams) + 1) or collector.samples(1),
             "a sample")
    assert collector.samples(1)[0]["sflow_245.nexthop"] == [address("B")]


def test_a_short_header_leaves_the_stack_whole(start, folder, collector):
    stack = [100, *range(1000, 1015)]
    (sample,), _ = sample_all(start, folder, collector, [labelled(stack, flow4())],
                              {"header_bytes": 15}, label_routes=[route()])
    assert sample["sflow_245.header.sampled_header_length"] == ["15"]
    assert sample["sflow_245.extended_mpls.in_label"] == words(stack)


def test_one_frame_in_n_is_chosen_whatever_the_pattern_and_none_is_harmed(start, folder, collector):
    count, rate = 32000, 128
    frames = [labelled([100 + n % 2], flow4(n)) for n in range(count)]
    node = FileNode(start, folder, frames, runtime=TWO_WORKERS, west={"spread": True},
                    label_routes=[route(), route(label=101)],
                    node={"sflow": {"collectors": collector.address, "sampling_rate": rate,
                                    "polling_interval_s": 0, "header_bytes": 18}})
    counters, (sent,) = node.run()
    assert [each.payload for each in sent] == [flow4(n) for n in range(count)]
    # The exporter sends the last of one sampler before it takes the settings that replace it.
    node.daemon.apply({"node": {"sflow": {"collectors": collector.address, "ports": "east"}}})
    wait_for(lambda: collector.receive(len(collector.datagrams) + 1)
             or b"east" in collector.datagrams[-1], "the counters of east")
    labels = [int(each["sflow_245.extended_mpls.in_label"][0]) >> 12
              for each in collector.samples(1)]
    for label in 100, 101:  # within six standard deviations
        assert abs(labels.count(label) - count / rate / 2) < 6 * math.sqrt(count / rate / 2)
    assert [each["sflow_245.sequence_number"] for each, _ in collector.decode()] == [
        [str(n)] for n in range(1, len(collector.datagrams) + 1)]
    assert max(map(len, collector.datagrams)) <= 1232


def test_samples_that_come_too_fast_are_counted_as_missed(start, folder, collector):
    frames = [labelled([100], flow4())] * 50000
    node = FileNode(start, folder, frames, label_routes=[route()],
                    node={"sflow": {"collectors": collector.address, "sampling_rate": 1}})
    counters, _ = node.run()
    wait_for(lambda: sum(map(totals(node.daemon).get, ["samples", "missed"])) == len(frames),
             "every frame to be sampled or missed")
    assert counters["sent"] == len(frames)


def test_the_ports_counters_reach_each_collector(start, folder, collector):
    node = FileNode(start, folder, [labelled([100], flow4())] * 5, label_routes=[route()])
    counters, _ = node.run()
    assert "sFlow is off" in node.daemon.ctl("show", "sflow")
    second = Collector(folder, "::1")
    with second.socket:
        node.daemon.apply({"node": {"sflow": {"collectors": [collector.address, second.address]}}})
        for each in collector, second:
            each.receive(1)
    assert collector.datagrams == second.datagrams
    ((datagram, (west, east)),) = collector.decode()
    assert datagram["sflow_245.agent"] == ["127.0.0.1"]
    size = 5 * (len(labelled([100], flow4())) + 4)
    assert [west[f"sflow_245.{field}"][0] for field in ("ifindex", "ifinpkt", "ifinoct")] == [
        WEST, "5", str(size)]
    assert [east[f"sflow_245.{field}"][0] for field in (
        "ifindex", "ifoutpkt", "ifoutoct", "ifspeed", "ifoper_status")] in (
        [EAST, "5", str(size), "10000000000", up] for up in ("1", "True"))


def test_a_port_that_sflow_names_cannot_be_deleted(connect, collector):
    node = connect({**IDLE_NODE,
                    "node": {"sflow": {"collectors": collector.address, "ports": "west"}}})
    assert node.problem(delete={"ports": ["west"]}).field == "sflow.ports[0]"


@pytest.mark.parametrize("sflow, message", [
    ("{}", "sflow.collectors: it is missing"),
    ("{collectors: noc.example}", '"noc.example" is not'),
    ("{collectors: '192.0.2.9:0'}", "is not HOST:PORT"),
    ("{collectors: [192.0.2.9, '192.0.2.9:6343']}", "collectors[1]: it is given twice"),
    ("{collectors: 224.0.0.1}", "collectors[0]"),
    ("{collectors: 192.0.2.9, sampling_rate: 0}", "sampling_rate: 0 is not between 1 and"),
    ("{collectors: 192.0.2.9, header_bytes: 257}", "header_bytes"),
    ("{collectors: 192.0.2.9, ports: wets}", 'the nearest is "west"'),
])
def test_wrong_settings_are_refused(folder, sflow, message):
    (folder / "node.yaml").write_text(f"{{ports: [{{name: west}}], node: {{sflow: {sflow}}}}}")
    assert message in braid("check", folder / "node.yaml").stderr
