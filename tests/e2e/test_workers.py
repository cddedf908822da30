"""Traffic through `braid run`."""

import ipaddress
import itertools
import signal
import struct
import time
from collections import Counter

import braid
import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import ARP, Ether

import frames as f
from daemon import wait_for
from frames import ELI, Entry, labelled
from replaying import (DONT_FRAGMENT, flow4, link_mac, links, number_of, prefix_route, route,
                       unlabelled)
from running import CPUS, TWO_WORKERS, FileNode, drops

FLOWS = 500


def numbered(count, label=lambda flow: 100):
    """Frames of FLOWS flows in turn. Each has its flow in its entropy label."""
    heads = [labelled([label(flow), ELI, Entry(1000 + flow, 0)], bytes(30))
             for flow in range(FLOWS)]
    return [heads[n % FLOWS] + struct.pack("!I", n) for n in range(count)]


def assert_in_order(frames):
    numbers = [number_of(frame.payload) for frame in frames]
    assert numbers == sorted(set(numbers))


def run_under_changes(node, requests):
    with braid.connect(node.daemon.target) as api:
        api.apply(requests[0].put, replace=requests[0].replace)
        api.apply({"ports": [{"name": "west"}]})
        for number, request in zip(range(100_000), itertools.cycle(requests)):
            api.apply(request.put, replace=request.replace)
            if number % 20 == 0 and api.counters().received == node.count:
                break
    return node.finish()


def test_routes_change_under_traffic_and_no_frame_is_lost_reordered_or_mixed(pb, start, folder):
    """A version shows in every pushed label, the link's MAC and VLAN, and in whether the route
    before it pops under the pipe model, so a frame that met two versions gives itself away."""
    def version(number):
        mark = 16 + number % 200
        hops = [{"link": f"l{n}", "share": 1 + (number + n) % 5, "labels": [mark] * (1 + mark % 3)}
                for n in range(2 + number % 3)]
        return {"links": [{**link, "mac": link_mac(mark), "vlan": mark} for link in links(4)],
                "groups": [{"name": "g", "next_hops": hops}],
                "label_routes": [{"label": 50, "pop": {}, "ttl_model": mark % 2 * 2},
                                 {"label": 100, "next_hops": hops}, {"label": 101, "group": "g"}]}

    count = 400_000
    outer = f.label_stack([Entry(50, 9), 0])[:4]
    frames = [frame[:14] + outer + frame[14:] for frame in numbered(count, lambda n: 100 + n % 2)]
    node = FileNode(start, folder, frames, files=2, west={"spread": True}, runtime=TWO_WORKERS)
    requests = [pb.ApplyRequest(put=version(number)) for number in range(600)]
    counters, files = run_under_changes(node, requests)

    assert drops(counters) == {} and sum(map(len, files)) == count
    assert all(worker["packets"] > 0 for worker in counters["workers"])
    assert min(map(len, files)) == 0, "the queue's frames took two transmit queues"
    marks = set()
    for sent in files:
        assert_in_order(sent)
        for frame in sent:
            (mark,) = frame.vlans
            marks.add(mark)
            assert frame.destination == link_mac(mark)
            assert frame.stack[:-2] == [Entry(mark, 63 if mark % 2 else 8)] * (1 + mark % 3)
    assert len(marks) >= 10, "too few changes met the traffic"


@pytest.mark.parametrize("spread, way", [
    (False, "its workers take turns at its receive queue when one cannot keep up"),
    (True, "all workers take turns at its receive queue")])
def test_one_flow_uses_both_workers_and_keeps_its_order(start, folder, spread, way):
    node = FileNode(start, folder, numbered(200000), files=2, west={"spread": spread},
                    runtime=TWO_WORKERS, label_routes=[route(1, 1, multipath={"oa_depth": 1})])
    counters, files = node.run()
    assert [number_of(frame.payload) for frame in max(files, key=len)] == [*range(200000)]
    assert all(worker["packets"] > 0 for worker in counters["workers"])
    assert f"port west: {way}" in node.daemon.log.read_text()


def test_each_queue_of_each_port_keeps_the_order_beside_a_full_one_and_a_stopped_worker(
        start, folder):
    """The daemon is stopped and continued all the while, which catches its workers anywhere."""
    jammed = {"name": "jammed",
              "device": f"net_memif0,role=server,socket={folder}/memif,socket-abstract=no"}
    north = {"name": "north", "device": f"net_pcap2,tx_pcap={folder}/north.pcap"}
    hops = [{"link": "l0", "queue": 0}, {"link": "l0", "queue": 1}, {"link": "n"}, {"link": "j"}]
    node = FileNode(start, folder, numbered(200000), files=4, east={"tx_queues": 2},
                    runtime=TWO_WORKERS, ports=[north, jammed],
                    links=[*links(1), {"name": "n", "port": "north", "mac": link_mac(8)},
                           {"name": "j", "port": "jammed", "mac": link_mac(9)}],
                    label_routes=[{"label": 100,
                                   "next_hops": [{**hop, "labels": [200]} for hop in hops]}])
    peer = start({"ports": [{"name": "deaf",
                             "device": jammed["device"].replace("role=server,", "")}]})
    wait_for(lambda: node.daemon.json("show", "ports")["ports"][3]["up"], "memif to connect")
    peer.process.send_signal(signal.SIGSTOP)
    node.release()
    for number in [signal.SIGSTOP, signal.SIGCONT] * 100:
        node.daemon.process.send_signal(number)
        time.sleep(0.001)
    counters, files = node.finish()
    peer.process.send_signal(signal.SIGCONT)
    files = [*filter(None, files), [f.parse(frame) for frame in f.read_pcap(folder / "north.pcap")]]
    assert len(files) == 3 and min(map(len, files)) > 30000
    for sent in files:
        assert_in_order(sent)
    assert drops(counters) == {"tx_queue_full": 200000 - counters["sent"]}
    assert sum(link["packets"] for link in counters["links"]) == counters["sent"]
    assert (sum(link["bytes"] for link in counters["links"])
            == sum(port["tx_bytes"] for port in counters["ports"]) == counters["sent"] * 60)


def test_three_workers_on_one_cpu_share_a_device_with_one_queue(start, folder):
    node = FileNode(start, folder, numbered(200000), west={"spread": True},
                    runtime={"workers": [CPUS[-1]] * 3}, label_routes=[route(1, 1)])
    counters, (sent,) = node.run()
    assert drops(counters) == {} and len(sent) == counters["sent"] == 200000
    assert sum(link["packets"] for link in counters["links"]) == len(sent)
    assert all(worker["packets"] > 0 for worker in counters["workers"])
    assert_in_order(sent)
    assert node.daemon.json("show", "node")["buffers_in_use"] == 0


def two_queues(start, folder, first, second, **config):
    """As behind RSS: each worker has a receive queue of the one port."""
    f.write_pcap(folder / "second.pcap", second)
    device = f"net_pcap0,rx_pcap={folder}/in.pcap,rx_pcap={folder}/second.pcap"
    node = FileNode(start, folder, first, west={"device": device}, **config)
    node.count += len(second)
    return node


def test_a_sleeping_worker_with_a_queue_of_its_own_helps_the_one_that_is_behind(start, folder):
    packets = [unlabelled(flow4(flow)) for flow in range(20)]
    node = two_queues(start, folder, numbered(300000), packets, files=2,
                      runtime={**TWO_WORKERS, "max_sleep_us": 100_000},
                      label_routes=[route(1, 1)], ip_routes=[prefix_route(labels=[300])])
    counters, (labels, ip) = node.run()
    if len(labels) < len(ip):
        labels, ip = ip, labels
    assert [number_of(frame.payload) for frame in labels] == [*range(300000)] and len(ip) == 20
    assert all(worker["packets"] > len(packets) for worker in counters["workers"])


def test_two_queues_share_one_transmit_queue_and_each_keeps_its_order(start, folder):
    node = two_queues(start, folder, numbered(150000), numbered(150000, lambda flow: 101),
                      runtime=TWO_WORKERS, label_routes=[route(), route(label=101, labels=[201])])
    counters, (sent,) = node.run()
    assert drops(counters) == {}
    for label in 200, 201:
        assert [number_of(frame.payload) for frame in sent
                if frame.stack[0].label == label] == [*range(150000)]


@pytest.mark.parametrize("bits, allowed", [(128, {"sse4"}), (256, {"sse4", "avx2"})])
def test_the_width_of_vectors_that_dpdk_is_held_to_holds_for_braid_too(start, folder, bits,
                                                                       allowed):
    node = FileNode(start, folder, numbered(1000), label_routes=[route(1, 1)],
                    runtime={"eal": [f"--force-max-simd-bitwidth={bits}"]})
    assert node.daemon.json("show", "node")["instruction_set"] in allowed
    assert len(node.run()[1][0]) == 1000


def test_shares_apply_across_the_queues_of_one_port(start, folder):
    hops = [{"link": "l0", "queue": queue, "share": 1 + queue, "labels": [200]}
            for queue in range(3)]
    node = FileNode(start, folder, [labelled([100], flow4(n)) for n in range(30000)], files=3,
                    east={"tx_queues": 3}, label_routes=[{"label": 100, "next_hops": hops}])
    assert [len(sent) / 30000 for sent in node.run()[1]] == pytest.approx(
        [1 / 6, 2 / 6, 3 / 6], abs=0.015)


def test_the_traffic_class_selects_a_queue_unless_the_next_hop_names_one(start, folder):
    frames = [labelled([Entry(label, tc=tc)], flow4()) for tc in range(8) for label in (100, 101)]
    named = {"label": 101, "next_hops": [{"link": "l0", "queue": 0, "labels": [201]}]}
    node = FileNode(start, folder, frames, files=3, label_routes=[route(), named],
                    east={"tx_queues": 3, "tc_queues": [1, 1, 1, 1, 1, 2, 1, 2]})
    assert [[(out.stack[0].label, out.stack[0].tc) for out in sent] for sent in node.run()[1]] == [
        [(201, tc) for tc in range(8)], [(200, tc) for tc in (0, 1, 2, 3, 4, 6)],
        [(200, 5), (200, 7)]]


def test_a_full_queue_drops_and_counts_and_stalls_no_other_port(start, folder):
    """The jam is a memif peer that is frozen."""
    address = f"socket={folder}/memif,socket-abstract=no"
    jammed = {"name": "jammed", "device": f"net_memif0,role=server,{address}"}
    node = FileNode(start, folder, numbered(20000, lambda flow: 100 + flow % 2), ports=[jammed],
                    links=[*links(1), {"name": "j", "port": "jammed", "mac": link_mac(9)}],
                    label_routes=[route(), {"label": 101, "next_hops": {"link": "j"}}])
    peer = start({"ports": [{"name": "deaf", "device": f"net_memif0,{address}"}]})
    wait_for(lambda: node.daemon.json("show", "ports")["ports"][2]["up"], "memif to connect")
    peer.process.send_signal(signal.SIGSTOP)
    counters, (sent,) = node.run()
    peer.process.send_signal(signal.SIGCONT)
    taken = counters["ports"][2]["tx_packets"]
    assert len(sent) == 10000 and taken <= 1024
    assert drops(counters) == {"tx_queue_full": 10000 - taken}
    assert counters["links"][0]["packets"] == taken
    assert node.daemon.json("show", "node")["buffers_in_use"] == 0


def test_a_port_that_goes_down_takes_its_next_hops_out_until_it_returns(start, folder):
    address = f"socket={folder}/memif,socket-abstract=no"
    peer = {"ports": [{"name": "p", "device": f"net_memif0,{address}"}]}
    hops = [{"link": "l0", "labels": [200]}, {"link": "m", "share": 3, "labels": [200]}]
    node = FileNode(start, folder, numbered(1000),
                    ports=[{"name": "m", "device": f"net_memif0,role=server,{address}"}],
                    links=[*links(1), {"name": "m", "port": "m", "mac": link_mac(9)}],
                    label_routes=[{"label": 100, "next_hops": hops}])

    def await_fractions(wanted):
        wait_for(lambda: [hop["fraction"] for hop in node.daemon.json("show", "routes")[
            "label_routes"][0]["next_hops"]] == wanted, f"the fractions {wanted}")

    await_fractions([1, 0])
    neighbour = start(peer)
    await_fractions([0.25, 0.75])
    neighbour.stop()
    await_fractions([1, 0])
    assert len(node.run()[1][0]) == 1000
    start(peer)
    await_fractions([0.25, 0.75])


def test_jumbo_frames_pass_and_one_that_fits_no_buffer_is_counted(start, folder):
    frames = [labelled([100], flow4(size=size, fragment=DONT_FRAGMENT))
              for size in (9000 - 32, 9000 - 31, 12000)]
    node = FileNode(start, folder, frames, west={"mtu": 9000}, east={"mtu": 9000},
                    label_routes=[route()])
    counters, (sent,) = node.run()
    assert [out.payload for out in sent] == [frames[0][18:]]
    assert drops(counters) == {"mtu_exceeded": 1, "oversized": 1}


@pytest.mark.parametrize("promiscuous, dropped", [(False, {"wrong_mac": 2}), (True, {})])
def test_frames_for_another_station_are_not_forwarded(start, folder, promiscuous, dropped):
    frames = [labelled([100], flow4(), to=to, tags=tags)
              for to in (f.PORT_MAC, "02:00:00:00:00:09") for tags in ([], [(f.VLAN, 3)])]
    node = FileNode(start, folder, frames, label_routes=[route()])
    assert drops(node.run(promiscuous=promiscuous)[0]) == dropped


def test_prefixes_change_under_traffic_and_each_frame_meets_one_version(pb, start, folder):
    """The prefix that matches has another length in each version, and the link another VLAN."""
    def version(number):
        mark = 1 + number % 32
        prefix = str(ipaddress.ip_network(f"198.51.100.9/{mark}", strict=False))
        return pb.ApplyRequest(replace=True, put={
            "links": [{**links(1)[0], "vlan": mark}],
            "ip_routes": [prefix_route(prefix=prefix, labels=[100 + mark], entropy_label=True)]})

    count = 200_000
    heads = [unlabelled(flow4(flow))[:-4] for flow in range(FLOWS)]
    node = FileNode(start, folder, [heads[n % FLOWS] + struct.pack("!I", n) for n in range(count)],
                    files=2, west={"spread": True}, runtime=TWO_WORKERS)
    counters, files = run_under_changes(node, [version(number) for number in range(32)])
    assert drops(counters) == {} and sum(map(len, files)) == count
    marks = {(frame.vlans[0], frame.stack[0].label) for sent in files for frame in sent}
    assert len(marks) >= 10 and all(label == 100 + vlan for vlan, label in marks)
    for sent in files:
        assert_in_order(sent)


def test_a_bandwidth_holds_for_the_node_and_not_for_each_worker(start, folder):
    """The rate is so low that the burst is all that passes, however long the run takes."""
    frames = numbered(200000)
    bandwidth = {"mbps": 0.001, "burst_bytes": 1000 * (len(frames[0]) - 14), "excess": "drop"}
    node = FileNode(start, folder, frames, files=2, west={"spread": True}, runtime=TWO_WORKERS,
                    label_routes=[route(bandwidth=bandwidth)])
    counters, _ = node.run()
    assert all(worker["packets"] > 0 for worker in counters["workers"])
    assert 1000 <= counters["sent"] < 1200
    (shown,) = node.daemon.json("show", "routes")["label_routes"]
    assert (shown["packets"], shown["excess_packets"]) == (200000, 200000 - counters["sent"])


def test_floods_for_the_slow_path_cost_no_other_frame_and_starve_no_other_class(start, folder):
    expiring = labelled([Entry(100, ttl=1)], flow4())
    arp = bytes(Ether(dst="ff:ff:ff:ff:ff:ff", src=link_mac(9))
                / ARP(hwsrc=link_mac(9), psrc="192.0.2.9", pdst="192.0.2.1"))
    ping = unlabelled(bytes(IP(src="192.0.2.9", dst="192.0.2.1") / ICMP()))
    frames = ([expiring, arp, labelled([101], flow4())] * 1000 + [ping]) * 50
    began = time.monotonic()
    node = FileNode(start, folder, frames, label_routes=[route(), route(label=101, labels=[201])],
                    node={"addresses": ["192.0.2.1"], "slow_path_rates": {"expired": 100}},
                    ip_routes=[prefix_route(prefix="192.0.2.9/32", labels=[202])])
    counters, (sent,) = node.run()
    labels = Counter(frame.stack[0].label for frame in sent)
    assert (labels[201], labels[202]) == (50000, 50)
    assert 100 <= labels[200] <= 100 * (1 + time.monotonic() - began)
    assert drops(counters)["ttl_expired"] == 50000 and drops(counters)["rate_limited"] > 0
