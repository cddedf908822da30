"""Ports that come, change, fail and go while the daemon runs."""

import json

import pytest

import frames as f
from benches import await_port, link, port, port_of, swap
from daemon import wait_for
from namespaces import needs_root
from replaying import braid, flow4, unlabelled
from running import IDLE_NODE, TWO_WORKERS

THROUGH = {"ports": [port("west"), port("east")], "links": [link("east")],
           "label_routes": [swap(100, "east")]}


@needs_root
def test_the_first_frame_leaves_after_an_interface_was_set_down_and_up(veths, start):
    veths.plug("west", "east")
    node = start(THROUGH, prefix=veths.near.prefix)
    for state in "down", "up":
        veths.near.ip(f"link set dev east {state}")
        await_port(node, "east", state == "up")
    assert veths.cross(f.labelled([100], flow4()), "west", "east").stack[0].label == 200


@needs_root
@pytest.mark.parametrize("runtime", [{}, {**TWO_WORKERS, "eal": []}])
def test_a_port_comes_changes_and_goes_and_the_others_lose_no_frame(veths, start, runtime):
    veths.plug("west", "east", "new", "big")
    node = start({**THROUGH, "runtime": runtime}, prefix=veths.near.prefix)
    small, jumbo = (f.labelled([101], flow4(size=size)) for size in (100, 8000))
    with veths.traffic("west", "east"):
        for _ in range(3):
            outcome = node.apply({"ports": [port("new", host_interface="new0"), port("big")],
                                  "links": [link("new")], "label_routes": [swap(101, "new")]})
            assert 'create port "new"' in outcome["changes"]
            assert port_of(node, "new")["tx_packets"] < 10  # only Linux's own, not the last port's
            assert veths.cross(small, "big", "new").source == f.PORT_MAC

            node.apply({"ports": [{"name": "new", "mtu": 9000, "mac": "02:00:00:00:00:77"},
                                  {"name": "big", "mtu": 9000}]})
            out = veths.cross(jumbo, "big", "new")
            assert out.source == "02:00:00:00:00:77" and jumbo.endswith(out.payload)
            twin = json.loads(veths.near.run("ip -j link show new0"))[0]
            assert (twin["mtu"], twin["address"]) == (9000, "02:00:00:00:00:77")

            refusal = node.try_ctl("delete", "port", "new").stderr
            assert 'cannot be deleted while link "new" uses it' in refusal
            for kind, *keys in ("route", 101), ("link", "new"), ("port", "new", "big"):
                node.ctl("delete", kind, *keys)
            assert [each["name"] for each in node.json("dump")["ports"]] == ["west", "east"]


@needs_root
def test_a_port_that_a_reload_deletes_forwards_until_its_link_has_moved(veths, start, folder):
    veths.plug("west", "east")
    node = start({**THROUGH, "runtime": {"state_dir": str(folder / "state")}},
                 prefix=veths.near.prefix)
    config = json.loads(node.file.read_text())

    def reload(ports, used):
        node.file.write_text(json.dumps({**config, "ports": [port("west"), *ports],
                                         "links": [link("east", on=used["name"])]}))
        node.ctl("reload")

    old = port("east")
    with veths.traffic("west", "east"):
        for name in "second", "third":
            new = {**port(name), "device": f"net_af_packet_{name},iface=east"}
            reload([old, new], old)
            wait_for(lambda: port_of(node, name)["up"], "the new port")
            reload([new], new)
            wait_for(lambda: port_of(node, name)["tx_packets"] > 100, "traffic on the new port")
            old = new


@needs_root
def test_a_change_that_a_device_refuses_leaves_all_as_it_was(veths, start):
    veths.plug("west", "east")
    node = start(THROUGH, prefix=veths.near.prefix)
    before = node.ctl("dump")
    for ports, text in [
            ([{"name": "east", "mtu": 9100}], "run `ip link set east mtu 9100`"),
            ([{"name": "east", "mtu": 2000}, port("absent")], "there is no interface absent"),
            ([{"name": "nic", "device": "ffff:ff:00.0"}], "NIC can reach|no such PCI device"),
            ([{"name": "eats", "mtu": 2000}], "a new one needs a device"),
            ([{**port("east"), "name": "twice"}], 'port "east" has net_af_packet_east already')]:
        with pytest.raises(RuntimeError, match=text):
            node.apply({"ports": ports})
        assert node.ctl("dump") == before
        await_port(node, "east")
        assert veths.cross(f.labelled([100], flow4()), "west", "east").stack[0].label == 200


def test_ports_from_the_api_are_kept_and_a_reload_adds_and_removes_the_files(boot):
    node = boot(links=[])
    node.put(ports=[{"name": "third", "device": "net_null2,no-rx=1"},
                    {"name": "east", "mtu": 9000}])
    node.apply(delete={"ports": ["west"]})
    node = boot(links=[])
    assert [(each.name, each.mtu, each.up) for each in node.counters().ports] == [
        ("east", 9000, True), ("third", 1500, True)]

    config = json.loads(node.daemon.file.read_text())
    config["ports"] = [{"name": "renamed", "device": "net_null1,no-rx=1"}]
    node.daemon.file.write_text(json.dumps(config))
    node.daemon.ctl("reload")
    assert {each.name: each.up for each in node.counters().ports} == {
        "renamed": True, "third": True}


def test_fewer_queues_are_refused_while_a_next_hop_names_one(connect):
    node = connect(IDLE_NODE)
    node.put(ports=[{"name": "east", "tx_queues": 2}],
             label_routes=[{"label": 100, "next_hops": [{"link": "l0", "queue": 1}]}])
    assert "no queue 1" in node.problem(put={"ports": [{"name": "east", "tx_queues": 1}]}).reason


@needs_root
@pytest.mark.parametrize("east", [port("east"), {"name": "east", "device": "xdp:east"}])
def test_an_optional_port_comes_up_when_it_appears_and_each_time_its_veth_is_made_again(
        veths, start, east):
    veths.plug("west")
    config = {**THROUGH, "links": [link("east"), link("west")],
              "label_routes": [swap(100, "east"), swap(101, "west")]}
    with pytest.raises(RuntimeError, match="there is no interface east"):
        start({**config, "ports": [port("west"), east]}, prefix=veths.near.prefix)
    node = start({**config, "ports": [port("west"), {**east, "optional": True}]},
                 prefix=veths.near.prefix)
    assert "error: port east is down" in node.log.read_text()
    assert "there is no interface east" in node.ctl("show", "ports")

    in_use = []
    for _ in range(3):
        veths.plug("east")
        await_port(node, "east")
        assert veths.cross(f.labelled([100], flow4()), "west", "east").stack[0].label == 200
        assert veths.cross(f.labelled([101], flow4()), "east", "west").stack[0].label == 200
        veths.near.ip("link delete east")
        wait_for(lambda: "no interface" in port_of(node, "east")["problem"], "its loss")
        in_use.append(node.json("show", "node")["buffers_in_use"])
    assert port_of(node, "east")["failures"] == 3 and max(in_use) < 10


@needs_root
def test_the_log_and_the_doctor_give_the_command_that_mends_a_veths_offloads(veths, start):
    veths.plug("west", offloads=True)
    veths.plug("east")
    veths.near.run("ethtool -K west gro on")
    node = start(THROUGH, prefix=veths.near.prefix)
    commands = ["ethtool -K west gro off", f"ip netns exec {veths.far.name} ethtool -K west tx off"]
    assert [line.split("`")[1] for line in node.log.read_text().splitlines()
            if "ethtool" in line] == commands

    def advised():
        report = braid("doctor", "--json", node.file, prefix=veths.near.prefix).stdout
        return [each["command"] for each in json.loads(report)["findings"]
                if "ethtool" in each["command"]]

    assert advised() == commands
    for command in commands:
        veths.near.run(command)
    assert advised() == []


@pytest.mark.parametrize("role", ["server", "client"])
def test_a_memif_peer_that_goes_under_traffic_does_not_take_the_daemon_along(start, folder, role):
    """The peer's port is made and deleted, which ends it in good order. The last peer is killed."""
    f.write_pcap(folder / "in.pcap", [unlabelled(flow4(n, size=1000)) for n in range(500)])

    def memif(own_role):
        return {"name": "m", "mac": f.PORT_MAC, "device":
                f"net_memif0,socket={folder}/m,socket-abstract=no,role={own_role}"}

    def sending(own_role):
        return {"ports": [memif(own_role)], "links": [{**link("m"), "mac": f.PORT_MAC}],
                "ip_routes": [{"prefix": "0.0.0.0/0", "next_hops": [{"link": "m"}]}]}

    source = {"name": "in", "mac": f.PORT_MAC,
              "device": f"net_pcap0,rx_pcap={folder}/in.pcap,infinite_rx=1"}
    own = sending(role)
    node = start({**own, "ports": [*own["ports"], source]})
    peer = start({"ports": IDLE_NODE["ports"]})
    for _ in range(25 if role == "server" else 8):
        peer.apply({"ports": [memif("client" if role == "server" else "server")]})
        wait_for(lambda: port_of(peer, "m")["rx_packets"] > 2000, "traffic")
        peer.ctl("delete", "port", "m")
        await_port(node, "m", False)
    peer.apply(sending("client" if role == "server" else "server"))
    wait_for(lambda: port_of(node, "m")["rx_packets"] > 2000, "traffic both ways")
    peer.kill()
    await_port(node, "m", False)


def test_virtio_with_two_transmit_queues_polls_both_of_its_hosts(start, folder):
    """DPDK's own virtio driver, with another daemon as its host."""
    f.write_pcap(folder / "in.pcap", [f.labelled([100], flow4(n)) for n in range(200)])
    host = start({
        "ports": [{"name": "in", "device": f"net_pcap0,rx_pcap={folder}/in.pcap",
                   "mac": f.PORT_MAC, "shutdown": True},
                  {"name": "guest", "device": f"net_vhost0,iface={folder}/v,queues=2",
                   "tx_queues": 2}],
        "links": [link("guest")],
        "label_routes": [{"label": 100, "next_hops": [
            {"link": "guest", "labels": [200], "queue": queue} for queue in (0, 1)]}]})
    guest = start({"ports": [{"name": "nic", "device": f"net_virtio_user0,path={folder}/v,queues=2",
                              "tx_queues": 2}]})
    await_port(host, "guest")
    host.apply({"ports": [{"name": "in"}]})
    assert guest.drain(200)["received"] == 200
