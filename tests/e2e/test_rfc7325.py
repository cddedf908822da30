"""The tests of RFC 7325 §4 that no other file has. docs/conformance.md lists them all."""

import pytest

import frames as f
from daemon import wait_for
from frames import ELI, Entry, labelled
from replaying import flow4, hops, links, number_of, prefix_route, route, unlabelled
from running import FileNode

EL = Entry(5000, ttl=0)
NOT_IP = bytes(40)
SMALL_PACKETS = [flow4(size=size - 28) for size in range(40, 129, 4)]


def test_a_stack_of_any_depth_is_switched(replay):
    below = [[Entry(1000 + n) for n in range(depth)] for depth in [*range(40), 255, 256, 360]]
    sent = replay([labelled([100, *rest], flow4()) for rest in below], route(1, 1)).sent
    assert [(out.stack, out.payload) for out in sent] == [
        ([Entry(200, 63), *rest], flow4()) for rest in below]


def test_packets_of_40_to_128_bytes_are_swapped(replay):
    sent = replay([labelled([100], packet) for packet in SMALL_PACKETS], route()).sent
    assert [out.payload for out in sent] == SMALL_PACKETS


@pytest.mark.parametrize("control_word, flow_label", [(False, False), (True, False), (True, True)])
def test_packets_of_40_to_128_bytes_cross_a_pseudowire(replay, control_word, flow_label):
    frames = [unlabelled(packet) for packet in SMALL_PACKETS]
    wire = [{"name": "pw", "port": "west", "next_hops": hops(1, labels=[500]),
             "control_word": control_word, "flow_label": flow_label}]
    ingress = replay(frames, pseudowires=wire)
    assert [(len(out.stack), out.payload) for out in ingress.sent] == [
        (1 + flow_label, bytes(4) * control_word + frame) for frame in frames]
    egress = replay.story([("east", frame) for frame in ingress.frames["east"]],
                          {"label": 500, "pop": {"pseudowire": "pw"}}, pseudowires=wire)
    assert egress.frames["west"] == frames


def test_each_of_31_pops_before_a_swap_is_counted(start, folder):
    outer = range(1000, 1031)
    frames = [labelled([*outer[:pops], 100], flow4()) for pops in range(32)]
    node = FileNode(start, folder, frames,
                    label_routes=[route(), *({"label": label, "pop": {}} for label in outer)])
    _, (sent,) = node.run()
    assert [out.stack for out in sent] == [[Entry(200, 63)]] * 32
    matched = [frames, *(frames[pops:] for pops in range(1, 32))]
    assert [(shown["packets"], shown["bytes"])
            for shown in node.daemon.json("show", "routes")["label_routes"]] == [
        (len(own), sum(map(len, own))) for own in matched]


def test_the_counters_of_one_lsp_stay_exact_beyond_32_bits(start, folder):
    frame = labelled([100], bytes(8996))
    f.write_pcap(folder / "in.pcap", [frame] * 64)
    node = start({"links": links(1), "label_routes": [route()], "ports": [
        {"name": "west", "device": f"net_pcap0,rx_pcap={folder}/in.pcap,infinite_rx=1",
         "mac": f.PORT_MAC, "mtu": 9000},
        {"name": "east", "device": "net_null0,no-rx=1", "mtu": 9000}]})
    wait_for(lambda: node.json("show", "links")["links"][0]["bytes"] > 2**32, "4 GiB")
    node.apply({"ports": [{"name": "west", "shutdown": True}]})
    (lsp,), counters = node.json("show", "routes")["label_routes"], node.json("show", "counters")
    assert lsp["packets"] == counters["received"] == counters["sent"]
    assert lsp["bytes"] == counters["links"][0]["bytes"] == lsp["packets"] * len(frame) > 2**32


@pytest.mark.parametrize("pair", [[], [ELI]], ids=["label", "entropy label"])
def test_entropy_spreads_from_every_depth_down_to_16(replay, pair):
    depths = range(2 + len(pair), 18)
    used = replay([labelled([100, *[20] * (depth - 2 - len(pair)), *pair, 16 + n], NOT_IP)
                   for depth in depths for n in range(100)], route(1, 1, 1, 1)).links
    assert [len(set(used[at:at + 100])) for at in range(0, len(used), 100)] == [
        4 if depth <= 16 else 1 for depth in depths]


def test_only_a_first_nibble_of_4_or_6_makes_the_payload_a_key(replay):
    frames = [labelled([100, 500], bytes(4) + flow4(n)) for n in range(50)]  # a control word
    frames += [labelled([100, 500], bytes([nibble << 4 | 5]) + flow4(n)[1:])
               for nibble in set(range(16)) - {4, 6} for n in range(50)]
    used = replay(frames, route(1, 1, 1, 1)).links
    assert (len(used), len(set(used))) == (len(frames), 1)


def test_large_flows_keep_their_path_and_order_while_small_ones_spread_around_them(replay):
    """Flow 0 lasts, flow 1 comes and goes, and each of the others is one packet."""
    flows = [0 if n % 2 else 1 if 4000 < n < 6000 else 2 + n for n in range(12000)]
    result = replay([labelled([100], flow4(flow, n)) for n, flow in enumerate(flows)], route(1, 3))
    assert [number_of(out.payload) for out in result.sent] == [*range(12000)]
    taken = list(zip(flows, result.links))
    assert len(set(taken)) == len(set(flows))
    small = [link for flow, link in taken if flow > 1]
    assert small.count(0) / len(small) == pytest.approx(0.25, abs=0.025)


def test_a_new_entropy_label_follows_the_labels_and_the_ip_header_below(replay):
    frames = [labelled([100, 16 + n], NOT_IP) for n in range(100)]
    frames += [labelled([100, 16], flow4(n)) for n in range(100)]
    values = [out.stack[2].label for out in replay(frames * 2, route(entropy_label=True)).sent]
    assert values[:200] == values[200:] and len(set(values)) > 195 and min(values) > 15


@pytest.mark.parametrize("ending", [{"label": 200, "pop": {}},
                                    route(label=200, labels=[], pop_entropy_label=True)],
                         ids=["egress", "penultimate"])
@pytest.mark.parametrize("propagates", [False, True])
def test_a_class_that_a_swap_changed_passes_the_pair_only_when_told(replay, ending, propagates):
    """The last packet exceeds the burst, so it is marked from class 5 to 1."""
    marks = {"mbps": 0.001, "burst_bytes": 16384, "excess": "mark", "excess_tc": 1}
    pair = [Entry(100, tc=5), Entry(ELI, tc=5), EL._replace(tc=5)]
    swapped = replay([labelled([*pair, Entry(33, tc=5)], flow4(size=1000))] * 20
                     + [labelled(pair, flow4(size=1000, tos=5 << 5))], route(bandwidth=marks))
    assert [out.stack[0].tc for out in swapped.sent[-2:]] == [1, 1]
    over_label, over_ip = replay(swapped.frames["east"][-2:], route(label=33, labels=[33]),
                                 {**ending, "propagate_tc": propagates},
                                 ip_routes=[prefix_route(labels=[])]).sent
    tc = 1 if propagates else 5
    assert [(entry.label, entry.tc) for entry in over_label.stack] == [(33, tc)]
    assert (over_ip.stack, over_ip.payload[1]) == ([], tc << 5)


@pytest.mark.parametrize("propagates", [False, True])
@pytest.mark.parametrize("top", [[0], [ELI, 5000], [500]])
def test_explicit_null_a_top_eli_and_a_junction_pass_their_class_down_when_told(replay, top,
                                                                                propagates):
    egress = {"tunnel_id": "t", "type": "static_label", "label": 500,
              "phops": [{"node": "p", "link": "x"}], "propagate_tc": propagates}
    frame = labelled([*(Entry(label, tc=1) for label in top), Entry(100, tc=5)], flow4())
    out = replay([frame], route(), junctions=[egress],
                 node={"pop_top_eli": True, "propagate_tc": propagates and top != [500]}).only
    assert out.stack == [Entry(200, 63, 1 if propagates else 5)]
