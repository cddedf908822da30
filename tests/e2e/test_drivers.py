"""Drivers that QEMU has no device for, as tests/drivers/impostor.cc plays them on one port."""

import pytest

import frames as f
from benches import await_port, link, port, port_of
from daemon import BUILD, wait_for
from namespaces import needs_root
from replaying import flow4
from running import CPUS

pytestmark = [needs_root, pytest.mark.skipif(
    BUILD.name == "build-sanitize", reason="the sanitisers stand in for dlopen themselves")]


@pytest.fixture
def play(veths, start, folder):
    def start_as(driver, **config):
        veths.plug("nic", "west", "spare")
        return start({"ports": [port("nic"), port("west"), port("spare")], **config}, prefix=[
            *veths.near.prefix, "env", f"LD_PRELOAD={BUILD}/tests/impostor.so",
            f"IMPOSTOR={driver}", f"IMPOSTOR_FAULT={folder}/fault"])

    return start_as


REPAIRED = {"links": [link("nic"), link("west"), link("spare")],
            "groups": [{"name": "around", "next_hops": [{"link": "spare", "labels": [300]}]}],
            "label_routes": [{"label": 100, "next_hops": [{"link": "nic", "labels": [200]}],
                              "backup_group": "around"},
                             {"label": 101, "next_hops": [{"link": "west", "labels": [201]}]}]}


@pytest.mark.parametrize("driver, fault, text", [
    ("net_iavf", "reset", "has been reset"), ("net_ena", "reset", "has been reset"),
    ("mlx5_pci", "removed", "has been removed"), ("net_bnxt", "unrecovered", "cannot mend")])
def test_a_device_that_fails_with_its_link_up_is_opened_anew(veths, play, folder, driver, fault,
                                                             text):
    node = play(driver, **REPAIRED)
    for count in 1, 2:
        (folder / "fault").write_text(fault)
        wait_for(lambda: port_of(node, "nic")["failures"] == count, "the failure")
        await_port(node, "nic")
        assert veths.cross(f.labelled([101], flow4()), "nic", "west").stack[0].label == 201
        assert veths.cross(f.labelled([100], flow4()), "west", "nic").stack[0].label == 200
    assert text in node.log.read_text()


def test_traffic_goes_around_a_device_while_its_driver_mends_it(veths, play, folder):
    node = play("net_bnxt", **REPAIRED)
    for fault, up, way, label in [("recovering", False, "spare", 300),
                                  ("recovered", True, "nic", 200)]:
        (folder / "fault").write_text(fault)
        await_port(node, "nic", up)
        assert veths.cross(f.labelled([100], flow4()), "west", way).stack[0].label == label


def test_iavf_gets_no_more_queues_than_it_has(play):
    node = play("net_iavf", runtime={"workers": [CPUS[0]] * 9, "buffers": 8191},
                ports=[{"name": "nic", "device": "net_null0,no-rx=1", "tx_queues": 2}])
    assert port_of(node, "nic")["tx_queues"] == 16


def test_an_untrusted_function_joins_braids_groups_and_those_of_linux(veths, play):
    own = [f"2001:db8:{n}::{n}/64" for n in range(1, 16)]
    for setting in "disable_ipv6", "accept_dad":
        veths.far.run(f"sysctl -w net.ipv6.conf.default.{setting}=0")
    node = play("net_iavf", ports=[port("nic", host_interface="nic0")],
                interfaces=[{"name": "i", "port": "nic", "addresses": own[:1]}])
    veths.far.ip("address add 2001:db8:1::9/64 dev nic")
    assert "1 received" in veths.far.run("ping -c1 -w10 2001:db8:1::1")

    veths.near.ip("maddress add 01:80:c2:00:00:15 dev nic0")
    hello = f.ethernet(50, b"\xfe\xfe\x03" + bytes(47), to="01:80:c2:00:00:15")
    with veths.far.packet_socket("nic", 0) as sender:
        wait_for(lambda: sender.send(hello) and any(
            each["name"] == "host_routing" and each["admitted"]
            for each in node.json("show", "counters")["slow_path"]), "IS-IS's group")

    node.apply({"interfaces": [{"name": "i", "port": "nic", "addresses": own}]})
    wait_for(lambda: "trust on" in node.log.read_text(), "the warning")


@pytest.mark.parametrize("driver, size", [("net_bnxt", 60), ("net_ixgbe", 42)])
def test_short_frames_are_padded_for_the_drivers_that_need_it(veths, play, driver, size):
    play(driver, links=[link("nic")], label_routes=[{"label": 100, "next_hops": [{"link": "nic"}]}])
    with veths.far.packet_socket("west", 0) as sender, \
            veths.far.packet_socket("nic", f.IPV4) as receiver:
        sender.send(f.labelled([100], flow4(size=0)))
        assert receiver.recv(100)[42:] == bytes(size - 42)


def test_a_shared_port_whose_driver_passes_braid_by_stops_the_start(play):
    with pytest.raises(RuntimeError, match="has opened its sockets without Braid"):
        play("deep", ports=[{"name": "nic", "device": "xdp:nic"}])
