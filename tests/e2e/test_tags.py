"""VLAN tags, their priority, and what an interface says and takes on Ethernet."""

import random

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import ICMPv6ND_NA, ICMPv6ND_NS, ICMPv6NDOptDstLLAddr, IPv6
from scapy.layers.l2 import ARP, Ether

import frames as f
from daemon import wait_for
from frames import SERVICE_VLAN, VLAN, Entry, labelled
from replaying import EAST_MAC, flow4, hops, link_mac, prefix_route, route, unlabelled
from running import FileNode, drops

PEER = "02:00:00:00:09:09"
TWO = [(SERVICE_VLAN, 10), (VLAN, 20)]
QINQ = {"vlan": 10, "inner_vlan": 20}
CONTROL = 6 << 13
TICK = ("west", f.ethernet(0x88B5, bytes(46)))  # it only moves the clock


def tags_of(frame):
    tags, at = [], 12
    while (tpid := int.from_bytes(frame[at:at + 2], "big")) in (VLAN, SERVICE_VLAN, 0x9100):
        tags.append((tpid, int.from_bytes(frame[at + 2:at + 4], "big")))
        at += 4
    return tags


def as_control(tags):
    return [(tpid, vlan | CONTROL) for tpid, vlan in tags]


def arp(target, sender, tags, op=1, to="ff:ff:ff:ff:ff:ff"):
    return f.ethernet(f.ARP, bytes(ARP(op=op, hwsrc=PEER, psrc=sender, pdst=target)), to=to,
                      source=PEER, tags=tags)


def link(**fields):
    return [{"name": "l0", "port": "east", "mac": link_mac(0), **fields}]


@pytest.mark.parametrize("fields, tags", [
    ({"vlan": 10, "tpid": 0x88A8}, [(SERVICE_VLAN, 10)]),
    (QINQ, [(VLAN, 10), (VLAN, 20)]),
    ({**QINQ, "tpid": 0x88A8}, TWO),
    ({"vlan": 10, "priority_from_tc": True}, [(VLAN, 0xA000 | 10)]),
    ({"vlan": 0, "priority_from_tc": True}, [(VLAN, 0xA000)]),
    ({**QINQ, "tpid": 0x9100, "priority_from_tc": True},
     [(0x9100, 0xA000 | 10), (VLAN, 0xA000 | 20)]),
])
def test_a_link_sends_its_tags_whatever_the_operation(replay, fields, tags):
    frames = [frame for frame in (labelled([Entry(100, tc=5)], flow4()),
                                  labelled([Entry(101, tc=5)], flow4()),
                                  unlabelled(flow4(tos=0xA0))) for _ in range(64)]
    result = replay(frames, route(), route(label=101, labels=[]), links=link(**fields),
                    ip_routes=[prefix_route()])
    assert [tags_of(frame) for frame in result.frames["east"]] == [tags] * len(frames)


def test_two_tags_choose_the_interface_and_the_outer_one_takes_the_rest(replay):
    names = ["red", "blue"]
    frames = [unlabelled(flow4(), tags=tags) for tags in (
        TWO, [(VLAN, 10), (VLAN, 21)], [(VLAN, 10)], [(VLAN, 11), (VLAN, 20)])]
    result = replay(frames, vrfs=[{"name": name} for name in names],
                    interfaces=[{"name": "a", "port": "west", "vrf": "red", **QINQ},
                                {"name": "b", "port": "west", "vrf": "blue", "vlan": 10}],
                    ip_routes=[prefix_route(vrf=name, labels=[500 + n])
                               for n, name in enumerate(names)])
    assert [out.stack[0].label for out in result.sent] == [500, 501, 501]
    assert result.drops == {"unknown_vlan": 1}


@pytest.mark.parametrize("tpid, asked_with", [(None, VLAN), (0x88A8, SERVICE_VLAN)])
def test_a_host_behind_two_tags_is_reached_with_the_tpid_that_it_uses(replay, tpid, asked_with):
    lan = {"name": "lan", "port": "east", "addresses": ["198.51.100.1/24"], "tpid": tpid,
           "priority_from_tc": True, **QINQ}
    answer = arp("198.51.100.1", "198.51.100.9", TWO, op=2, to=EAST_MAC)
    result = replay.story([("west", unlabelled(flow4(tos=0x20))), ("east", answer), 0.01, TICK],
                          interfaces=[lan])
    question, packet = result.frames["east"]
    assert tags_of(question) == as_control([(asked_with, 10), (VLAN, 20)])
    assert tags_of(packet) == [(tpid, 0x2000 | vlan) for tpid, vlan in TWO]


@pytest.mark.parametrize("tagged, carried", [(False, []), (True, [(VLAN, 20)])])
def test_a_frame_with_two_tags_crosses_a_pseudowire_and_comes_out_as_it_went_in(replay, tagged,
                                                                                carried):
    wire = [{"name": "p", "port": "west", "next_hops": hops(1), "tpid": 0x88A8, "tagged": tagged,
             **QINQ}]
    frame = unlabelled(flow4(), tags=TWO)
    payload = replay([frame], pseudowires=wire).only.payload
    assert payload == unlabelled(flow4(), tags=carried)
    back = replay.story([("east", labelled([500], payload))],
                        {"label": 500, "pop": {"pseudowire": "p"}}, pseudowires=wire)
    assert back.frames["west"] == [frame]


def test_a_pseudowire_with_one_tag_shares_it_with_nothing(replay):
    def refusal(vlan):
        return replay.refusal(
            interfaces=[{"name": "a", "port": "west", **QINQ}],
            pseudowires=[{"name": "p", "port": "west", "vlan": vlan, "next_hops": hops(1)}])

    assert "a pseudowire with one tag needs all of it" in refusal(10)
    assert refusal(9) == refusal(11) == ""


@pytest.mark.parametrize("seed", range(12))
def test_no_frame_vanishes_uncounted_and_answers_have_the_tags_of_their_requests(replay, seed):
    """Each frame here asks for an answer or to be forwarded, so none may merely be consumed."""
    rng = random.Random(seed)
    own = ["192.0.2.1", "2001:db8::1"]
    places = [{}, *({"vlan": outer} for outer in (1, 2, 3, 4)),
              *({"vlan": outer, "inner_vlan": inner} for outer in (1, 2, 3) for inner in (1, 2))]
    config = {"node": {"addresses": own}, "vrfs": [{"name": "red", "addresses": own}],
              "ip_routes": [prefix_route(), prefix_route(vrf="red")],
              "interfaces": [], "pseudowires": []}
    for number, place in enumerate(rng.sample(places, seed % 6)):
        entry = {"name": f"n{number}", "port": "west", **place}
        if (place == {"vlan": 4} or "inner_vlan" in place) and rng.random() < 0.4:
            config["pseudowires"].append({**entry, "next_hops": hops(1)})
        else:
            config["interfaces"].append({**entry, "vrf": rng.choice(["", "red"])})

    frames, tags_by_mac = [], {}
    for number in range(400):
        tags = [(rng.choice([VLAN, SERVICE_VLAN, 0x9100]), rng.randint(0, 5))
                for _ in range(rng.choice([0, 1, 1, 2, 2, 3]))]
        mac = f"02:00:00:07:{number // 256:02x}:{number % 256:02x}"
        tags_by_mac[f.mac(mac)] = tags
        kind, payload = rng.choice([
            (f.ARP, ARP(hwsrc=mac, psrc="192.0.2.9", pdst=own[0])),
            (f.IPV6, IPv6(src="2001:db8::9", dst=own[1]) / ICMPv6ND_NS(tgt=own[1])),
            (f.IPV4, IP(src="192.0.2.9", dst=own[0]) / ICMP()),
            (f.IPV4, flow4()), (f.MPLS, f.label_stack([100]) + flow4()), (0x88B5, bytes(46))])
        frames.append(f.ethernet(kind, bytes(payload), source=mac, tags=tags))
    result = replay(frames, route(), **config)
    assert result.counters["sent"] + sum(result.drops.values()) == len(frames)
    for answer in result.frames["west"]:
        tags = tags_by_mac[answer[:6]]
        if all(vlan for _, vlan in tags):  # VLAN 0 only carries a priority
            assert [(tpid, vlan & 0xFFF) for tpid, vlan in tags_of(answer)] == [
                *tags[:1], *((VLAN, vlan) for _, vlan in tags[1:])]
    assert result.counters["sent"] > 0


def test_an_interface_announces_each_address_three_times(replay):
    lan = {"name": "lan", "port": "east", "addresses": ["198.51.100.1/24", "2001:db8:2::1/64"],
           "tpid": 0x88A8, **QINQ}
    frames = replay.story([TICK, 0.5] * 20, interfaces=[lan]).frames["east"]
    assert frames == frames[:2] * 3 and all(tags_of(frame) == as_control(TWO) for frame in frames)
    old, new = map(Ether, frames[:2])
    assert (old.dst, old[ARP].op, old.hwsrc, old.psrc, old.pdst) == (
        "ff:ff:ff:ff:ff:ff", 1, EAST_MAC, "198.51.100.1", "198.51.100.1")  # RFC 5227 §2.3
    advertised = new[ICMPv6ND_NA]
    assert (new.dst, new[IPv6].dst, new.hlim, advertised.tgt) == (
        "33:33:00:00:00:01", "ff02::1", 255, "2001:db8:2::1")  # RFC 4861 §7.2.6
    assert (advertised.S, advertised.O, new[ICMPv6NDOptDstLLAddr].lladdr) == (0, 1, EAST_MAC)


def test_a_daemon_announces_again_when_the_port_comes_back(start, folder):
    node = FileNode(start, folder, [], interfaces=[
        {"name": "lan", "port": "east", "addresses": ["198.51.100.1/24"]}]).daemon
    wait_for(lambda: node.json("show", "counters")["sent"] == 3, "the first announcements")
    node.apply({"ports": [{"name": "east", "shutdown": True}]})
    node.apply({"ports": [{"name": "east"}]})
    wait_for(lambda: node.json("show", "counters")["sent"] > 3, "another")


def test_the_mpls_tp_mac_is_taken_for_labelled_frames_only(start, folder):
    frames = [labelled([100], flow4(), to="01:00:5e:90:00:00"),  # RFC 7213 §2
              labelled([100], flow4(), to="01:00:5e:90:00:01"),
              unlabelled(flow4(), to="01:00:5e:90:00:00")]
    counters, (sent,) = FileNode(start, folder, frames, label_routes=[route()],
                                 ip_routes=[prefix_route()]).run()
    assert len(sent) == 1 and drops(counters) == {"wrong_mac": 2}


@pytest.mark.parametrize("fields, message", [
    ({"inner_vlan": 5}, "inner_vlan: it needs a vlan above it"),
    ({"tpid": 0x88A8}, "tpid: it needs a vlan"),
    ({"vlan": 5, "tpid": 0x0800}, "tpid: it is none of"),
    ({"vlan": 5, "inner_vlan": 4095}, "inner_vlan"),
])
def test_wrong_tags_are_refused(replay, fields, message):
    place = {"name": "a", "port": "west", **fields}
    for config in ({"links": link(**fields)}, {"interfaces": [place]},
                   {"pseudowires": [{**place, "next_hops": hops(1)}]}):
        assert message in replay.refusal(**config)
