"""LAGs: their shares in replay, LACP with Open vSwitch, and BFD on their members."""

import json
import struct

import pytest
from scapy.contrib.bfd import BFD
from scapy.contrib.lacp import LACP, MarkerProtocol, SlowProtocol
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

import frames as f
from benches import FAR_MAC, await_port, link, port, port_of, swap
from daemon import wait_for
from namespaces import needs_root
from replaying import flow4, number_of, route, tshark
from vswitch import open_vswitch

SLOW_PROTOCOLS = 0x8809


def lag(*members, **more):
    return {"name": "east", "members": [
        {"port": each} if isinstance(each, str) else each for each in members], **more}


def member(name):
    return {"name": name, "device": port(name)["device"]}


def in_replay(shares, down=""):
    return [{"name": "west", "mac": f.PORT_MAC},
            *({"name": name, "shutdown": name in down} for name in shares),
            lag(*({"port": name, "share": share} for name, share in shares.items()), lacp={})]


def members_by_flow(result, names):
    return {number_of(frame.payload): name for name in names for frame in result.on(name)}


def test_members_get_their_shares_and_one_that_is_down_gives_up_only_its_own_flows(replay):
    shares = {"a": 1, "b": 2, "c": 5}
    flows = [f.labelled([100], flow4(n)) for n in range(20000)]
    before, after = (
        members_by_flow(replay(flows, route(1, 1), ports=in_replay(shares, down)), shares)
        for down in ("", "b"))
    for found, wanted in (before, [1 / 8, 2 / 8, 5 / 8]), (after, [1 / 6, 0, 5 / 6]):
        assert [[*found.values()].count(name) / len(flows) for name in shares] == pytest.approx(
            wanted, abs=0.012)
    assert all(after[flow] == name for flow, name in before.items() if name != "b")


def test_an_ordered_aggregate_stays_on_one_member_and_in_order(replay):
    flows = [f.labelled([100], flow4(n)) for n in range(500)]
    result = replay(flows, route(multipath={"oa_depth": 1}), ports=in_replay({"a": 1, "b": 1}))
    assert sorted([number_of(frame.payload) for frame in result.on(name)] for name in "ab") == [
        [], list(range(500))]


@pytest.mark.parametrize("ports, text", [
    ([lag("a")], 'there is no port "a"'),
    ([{"name": "a", "mac": FAR_MAC}, lag("a")], "give it to the LAG"),
    ([{"name": "a", "mtu": 9000}, lag("a")], "another mtu"),
    ([{"name": "a"}, lag("a"), lag("a", name="other")], "is a member of"),
    ([{"name": "a"}, lag("a"), lag("east", name="other")], "is a LAG itself"),
    ([{"name": "east"}, lag("east", name="other")], 'is a member of "other"; use that'),
    ([{"name": "a"}, lag("a", min_links=2)], "min_links"),
    ([{"name": "east", "lacp": {}}], "it needs `members`")])
def test_a_lag_that_cannot_work_is_refused(replay, ports, text):
    assert text in replay.refusal(ports=ports)


def in_use(node):
    return "".join(each["port"] for each in port_of(node, "east")["members"]
                   if each["distributing"])


def await_members(node, names):
    wait_for(lambda: in_use(node) == names, f"the members {names}")


@pytest.fixture
def switch(veths, folder):
    """Its bond has the members a and b, and a host at 192.0.2.9 lies behind it."""
    host = veths.add_namespace("host")
    veths.plug("a", "b", "c", "west")
    veths.plug("out", ends=(veths.far, host))
    host.ip("address add 192.0.2.9/24 dev out")
    with open_vswitch(veths.far, folder) as tool:
        def bond(*settings):
            tool("ovs-vsctl", "add-br", "br", "--", "set", "bridge", "br", "datapath_type=netdev",
                 "--", "add-port", "br", "out", "--", "add-bond", "br", "bond", "a", "b",
                 "bond_mode=balance-tcp", *settings)
            return tool, host

        yield bond


def start_lag(veths, start, names="ab", **more):
    return start({"ports": [*map(member, names), port("west"),
                            lag(*names, mac="02:00:00:00:00:55", **more)],
                  "interfaces": [{"name": "i", "port": "east", "addresses": ["192.0.2.1/24"]}],
                  "links": [{"name": "host", "port": "east", "neighbor": "192.0.2.9"}],
                  "label_routes": [swap(100, "host")]}, prefix=veths.near.prefix)


@needs_root
@pytest.mark.parametrize("own, theirs, time", [
    ({"fast": True}, "active", "fast"), ({"passive": True}, "active", "slow"),
    ({}, "passive", "fast")])
def test_open_vswitch_agrees_and_carries_every_flow(veths, start, switch, own, theirs, time):
    tool, host = switch(f"lacp={theirs}", f"other_config:lacp-time={time}")
    node = start_lag(veths, start, "abc", lacp=own, host_interface="bond0")
    await_members(node, "ab")
    assert "no: no partner speaks LACP" in node.ctl("show", "lags")
    wait_for(lambda: tool("ovs-appctl", "bond/show").count(": enabled") == 2, "the switch")
    seen = tool("ovs-appctl", "lacp/show")
    assert seen.count("partner sys_id: 02:00:00:00:00:55") == 2
    assert seen.count("partner state: " + " ".join(
        ["activity"] * ("passive" not in own) + ["timeout"] * ("fast" in own)
        + ["aggregation synchronized collecting distributing"])) == 2

    veths.near.ip("address add 192.0.2.1/24 dev bond0")
    assert "1 received" in veths.near.run("ping -c1 -w10 192.0.2.9")
    wait_for(lambda: node.json("show", "links")["links"][0]["up"], "the neighbour")

    def send_flows():
        with veths.far.packet_socket("west", 0) as sender, host.packet_socket("out", f.MPLS) as got:
            for flow in range(200):
                sender.send(f.labelled([100], flow4(flow)))
                assert number_of(got.recv(2048)) == flow

    send_flows()
    assert min(port_of(node, name)["tx_packets"] for name in "ab") > 60
    for change, members in [({"name": "a", "shutdown": True}, 1), ({"name": "a"}, 2),
                            (lag("a", "c"), 1), (lag("a", "b"), 2)]:
        node.apply({"ports": [change]})
        wait_for(lambda: tool("ovs-appctl", "bond/show").count(": enabled") == members,
                 "the switch to be told, long before its timeout", 45)  # a passive end waits 30 s
    veths.far.ip("link set dev a down")
    await_members(node, "b")
    send_flows()


@needs_root
def test_the_switch_hears_of_a_member_whose_port_is_deleted_while_its_carrier_stays(veths, start,
                                                                                    switch):
    tool, _ = switch("lacp=active", "other_config:lacp-time=slow")
    node = start_lag(veths, start, lacp={})
    wait_for(lambda: tool("ovs-appctl", "bond/show").count(": enabled") == 2, "the switch")
    config = json.loads(node.file.read_text())
    config["ports"] = [member("b"), port("west"), lag("b", mac="02:00:00:00:00:55", lacp={})]
    node.file.write_text(json.dumps(config))
    node.ctl("reload")
    wait_for(lambda: tool("ovs-appctl", "bond/show").count(": enabled") == 1,
             "the switch to be told, long before its timeout", 20)


@needs_root
def test_min_links_silence_and_a_drain_take_the_lag_down_at_both_ends(veths, start, switch):
    tool, _ = switch("lacp=active", "other_config:lacp-time=fast")

    def await_switch(members):
        wait_for(lambda: tool("ovs-appctl", "bond/show").count(": enabled") == members, "OVS")

    node = start_lag(veths, start, lacp={"fast": True}, min_links=2)
    await_port(node, "east")
    veths.far.ip("link set dev a down")
    await_port(node, "east", False)
    await_switch(0)
    veths.far.ip("link set dev a up")
    await_port(node, "east")

    tool("ovs-vsctl", "set", "port", "bond", "lacp=off")
    await_members(node, "")
    with veths.far.packet_socket("a", 0) as sender:
        sender.send(f.labelled([100], flow4(), to="02:00:00:00:00:55"))
    wait_for(lambda: node.json("show", "counters")["drops"]["member_not_in_use"], "the drop")
    tool("ovs-vsctl", "set", "port", "bond", "lacp=active")
    await_switch(2)

    node.ctl("drain")
    seen = tool("ovs-appctl", "lacp/show")
    assert seen.count("partner state: activity timeout aggregation\n") == 2, seen


@needs_root
def test_a_member_to_another_partner_is_left_out_and_a_marker_is_answered(veths, start, folder):
    veths.plug("a", "b", "west")
    node = start_lag(veths, start, lacp={})
    to_slow = Ether(dst="01:80:c2:00:00:02", src=FAR_MAC) / SlowProtocol()
    with veths.far.packet_socket("a", SLOW_PROTOCOLS) as a, \
            veths.far.packet_socket("b", SLOW_PROTOCOLS) as b:
        def answer(wire, system):
            heard = Ether(wire.recv(200))[LACP]
            wire.send(bytes(to_slow / LACP(
                actor_system=system, actor_key=5, actor_port_number=1, actor_state=0x3F, **{
                    f"partner_{name}": heard.getfieldval(f"actor_{name}") for name in (
                        "system_priority", "system", "key", "port_priority", "port_number",
                        "state")})))

        wait_for(lambda: answer(a, FAR_MAC) or in_use(node) == "a", "the first partner")
        wait_for(lambda: answer(b, "02:00:00:00:07:07") or "another partner" in node.ctl(
            "show", "lags"), "the second")
        a.send(bytes(to_slow / MarkerProtocol(requester_transaction_id=77)))
        frames = [a.recv(200)]
        while frames[-1][14] != 2:
            frames.append(a.recv(200))
    f.write_pcap(folder / "slow.pcap", frames)
    assert tshark(folder / "slow.pcap", "marker.tlvType", "marker.requesterTransId",
                  "_ws.malformed")[-1] == ["0x02,0x00", "77", ""]


@needs_root
def test_bfd_on_each_member_follows_rfc_7130(veths, start):
    """The test is the far end. It answers to the group address on a, and to the LAG's own on b."""
    veths.plug("a", "b", "west")
    node = start_lag(veths, start, member_bfd={"neighbor": "192.0.2.9"})
    with veths.far.packet_socket("a", f.IPV4) as a, veths.far.packet_socket("b", f.IPV4) as b:
        def answer(wire):
            frame = Ether(wire.recv(200))
            assert (frame.dst, frame[IP].src, frame[IP].dst, frame.ttl, frame.dport) == (
                "01:00:5e:90:00:01", "192.0.2.1", "192.0.2.9", 255, 6784)
            heard = BFD(bytes(frame[UDP].payload))
            wire.send(bytes(
                Ether(src=FAR_MAC, dst=frame.dst if wire is a else frame.src)
                / IP(src="192.0.2.9", dst="192.0.2.1", ttl=255) / UDP(sport=49152, dport=6784)
                / struct.pack("!4B5I", 0x20, (3 if heard.sta > 1 else 2) << 6 | (
                    0x10 if heard.flags.P else 0), 5, 24, 9, heard.my_discriminator, 300000,
                    300000, 0)))
            return heard.my_discriminator

        assert in_use(node) == "" and answer(a) != answer(b)
        wait_for(lambda: answer(a) and answer(b) and in_use(node) == "ab", "both sessions")
        wait_for(lambda: answer(b) and in_use(node) == "b", "the silent member to go")
        assert "no: BFD is down" in node.ctl("show", "lags")

        config = json.loads(node.file.read_text())
        del config["ports"][-1]["member_bfd"]
        node.file.write_text(json.dumps(config))
        node.ctl("reload")
        admin_down = 0  # appendix A
        wait_for(lambda: BFD(bytes(Ether(b.recv(200))[UDP].payload)).sta == admin_down, "its end")
    await_members(node, "ab")


@needs_root
def test_bfd_for_members_gets_no_port_unreachable_from_a_plain_port(veths, start):
    veths.plug("west")
    node = start({"ports": [port("west")], "node": {"addresses": ["192.0.2.1"]}},
                 prefix=veths.near.prefix)
    with veths.far.packet_socket("west", 0) as sender:
        sender.send(bytes(Ether(dst=f.PORT_MAC) / IP(src="192.0.2.9", dst="192.0.2.1", ttl=255)
                          / UDP(sport=49152, dport=6784) / BFD(sta=1, your_discriminator=0)))
    counters = node.drain(1)
    assert (counters["drops"]["no_bfd_session"], counters["generated"]) == (1, 0)


@needs_root
def test_a_member_joins_a_static_lag_under_traffic_and_explain_names_each_flows(veths, start):
    veths.plug("a", "b", "west")
    node = start({"ports": [member("a"), port("west"), lag("a")], "links": [link("east")],
                  "label_routes": [swap(100, "east")]}, prefix=veths.near.prefix)
    await_port(node, "east")
    with veths.traffic("west", "a") as arrived:
        node.apply({"ports": [member("b"), lag("a", {"port": "b", "share": 0})]})
        await_members(node, "ab")
        count = len(arrived)
        wait_for(lambda: len(arrived) > count + 100, "more traffic")
    node.apply({"ports": [lag("a", "b")]})
    for flow in range(8):
        way = json.loads(node.ctl("--json", "explain", 100, "--port", "west", "--src", "198.18.0.0",
                                  "--dst", "198.51.100.9", "--sport", 1024 + flow, "--dport", 5001))
        out = veths.cross(f.labelled([100], flow4(flow)), "west", way["forwarded"]["member"])
        assert out.source == f.PORT_MAC
