"""braid-rsvp with the packaged FRR as its IGP, under traffic."""

import contextlib
import json
import os
import struct
import subprocess

import pytest
from scapy.all import rdpcap, wrpcap

from daemon import BUILD, ROOT, wait_for
from frr_network import Network, loopback
from namespaces import needs_root
from protocols import core_ports, ospf, path_of, start_speaker

pytestmark = needs_root
TUNNEL = {"name": "t", "egress": "r4", "bandwidth_mbps": 600, "prefixes": ["172.16.4.0/24"]}


@pytest.fixture
def network(start, folder):
    with contextlib.ExitStack() as stack:
        yield Network(stack, start, folder)


def tshark(path, *options):
    return subprocess.run(["tshark", "-r", path, *options], capture_output=True, text=True,
                          check=True).stdout


def complaints(path):
    return tshark(path, "-Y", "rsvp && (_ws.malformed || _ws.expert.severity >= warning)")


def test_no_packet_is_lost_to_a_change_a_restart_or_a_cut(network, folder):
    r1, r2, r3, r4 = network.routers.values()
    common = {"ospf": {}, "keys": [{"id": 1, "secret": "shared"}],
              "timers": {"refresh_ms": 1000, "hello_ms": 500, "recovery_ms": 30000}}
    for router in network.routers.values():
        router.start(["ospfd"], ospf(router))
    tap = network.stack.enter_context(r1.linux.packet_socket("to2-wire", 3))
    for router in network.routers.values():
        start_speaker(router, **common, lsps=[{**TUNNEL, "ingress": "r1"}])

    def protection(router):
        return {each["protection"] for each in router.speaker.show("sessions")
                if each["name"] == "t"}

    wait_for(lambda: path_of(r1.speaker) == ["r2", "r4"] and protection(r2) == {"link"}, "the LSP")
    wait_for(lambda: r1.node.try_ctl("ping", "--junction", "t", "-c", 1).returncode == 0, "a reply")
    assert "egress" in r1.node.ctl("trace", "--junction", "t")
    traffic = network.traffic().warm_up()

    first = r1.speaker.tunnel("t")["lsp_id"]
    r1.speaker.reload(lsps=[{**TUNNEL, "bandwidth_mbps": 900}])
    traffic.keep_until(lambda: [each["lsp_id"] != first for each in r2.speaker.show("sessions")
                                if each["name"] == "t"] == [True])
    assert path_of(r1.speaker) == ["r2", "r4"]

    for router in r2, r4, r1:
        router.speaker.process.kill()
        traffic.keep_for(6 if router is r2 else .2)  # longer than state lasts
        start_speaker(router, **router.speaker.config)
        traffic.keep_until(lambda: any(each["up"] and each["name"] == "t"
                                       for each in router.speaker.show("sessions")))
    traffic.keep_until(lambda: path_of(r1.speaker) == ["r2", "r4"] and protection(r2) == {"link"})

    # Held to its links, it stays on the bypass, and is refreshed through that.
    r1.speaker.reload(lsps=[{**TUNNEL, "explicit_route": [{"address": "10.0.12.2"},
                                                          {"address": "10.0.24.4"}]}])
    traffic.keep_for(2)
    traffic.keep_until(lambda: protection(r2) == {"link"})
    for router, port in (r2, "to4"), (r4, "to2"):
        router.node.apply({"ports": [{"name": port, "shutdown": True}]})
    traffic.keep_for(7)
    assert "in_use" in protection(r2) and r1.speaker.tunnel("t")["up"]
    assert [each["address"] for each in r4.speaker.show("neighbors")
            if not each["interface"] and each["received_states"]] == ["192.0.2.2"]
    r1.speaker.reload(lsps=[TUNNEL])
    traffic.keep_until(lambda: path_of(r1.speaker) == ["r3", "r4"])
    # The link leaves the database, but its LSA is not flushed, so its sequence numbers go on.
    wait_for(lambda: len(r1.speaker.show("database")) == 6, "the link to go")
    (line,) = (each for each in r1.vtysh("show ip ospf database").splitlines()
               if each.startswith("250.0.24.4 "))
    assert int(line.split()[2]) < 3600
    assert all(router.speaker.show("counters")[name] == 0 for router in (r1, r2, r3, r4)
               for name in ("malformed", "unauthentic", "unknown"))

    tap.setblocking(False)
    frames = []
    with contextlib.suppress(BlockingIOError):
        while True:
            frames.append(tap.recv(9000))
    wrpcap(str(folder / "seen.pcap"), frames, linktype=1)
    assert "Hash:" in tshark(folder / "seen.pcap", "-Y", "rsvp", "-V")
    assert complaints(folder / "seen.pcap") == ""


def link_parameters(router):
    return "".join(f"""
        interface {name}
         link-params
          enable
          metric 1
          max-rsv-bw 1.25e8
          unrsv-bw 7 1.25e8
          admin-grp 0x2
         exit-link-params
        """ for name in core_ports(router))


def test_a_router_with_ospfds_own_lsas_gets_the_legacy_defaults(network):
    r1, _, r3, _ = network.routers.values()
    for router in network.routers.values():
        router.start(["ospfd"], ospf(router))
    wait_for(lambda: r3.vtysh("show ip ospf neighbor").count("Full") == 2, "its neighbours")
    r3.configure(link_parameters(r3)
                 + f"router ospf\nmpls-te on\nmpls-te router-address {loopback(3)}")
    for router in network.routers.values():
        start_speaker(router, **({} if router is r3 else {"ospf": {}}))

    def links_of(name):
        return [each for each in r1.speaker.show("database") if each["router"] == name]

    wait_for(lambda: len(r1.speaker.show("database")) == 8, "all links")
    assert [(each["legacy"], each["colors"], each["bandwidth_mbps"],
             each["multipath"]["ordered_aggregate"]) for each in links_of("r3")] == [
        (True, ["1"], 1000, False)] * 2
    r1.speaker.reload(lsps=[
        {"name": "blue", "egress": "r4", "include": ["1"], "protect": "none"},
        {"name": "ordered", "egress": "r4", "include": ["1"], "traffic": {"ordered": True}}])
    wait_for(lambda: "ordered removed" in r1.speaker.tunnel("ordered")["reason"], "the reason")
    assert "10.0.34" in r1.speaker.ask("show").stdout

    with pytest.raises(RuntimeError, match="opaque_type: ospfd keeps 1, 4, 6, 7 and 8 for itself"):
        r3.speaker.reload(ospf={"opaque_type": 1})


def test_isisds_database_is_read(network):
    for router in network.routers.values():
        router.start(["isisd"], f"""
            router isis core
             lsp-gen-interval 1
             net 49.0001.0000.0000.000{router.number}.00
             is-type level-2-only
            """ + "".join(f"""
            interface {name}
             ip router isis core
             isis network point-to-point
             isis hello-interval 1
             isis hello-multiplier 30
            """ for name in core_ports(router)))
    for router in network.routers.values():
        wait_for(lambda: router.vtysh("show isis neighbor").count(" Up ") == 2, "its neighbours")
        router.configure(f"router isis core\nmpls-te on\nmpls-te router-address "
                         f"{loopback(router.number)}" + link_parameters(router))
        start_speaker(router, isis_vty=str(router.folder / "isisd.vty"),
                      lsps=[{**TUNNEL, "ingress": "r1", "loose_hops": ["r3"]}])
    wait_for(lambda: path_of(network.routers[1].speaker) == ["r3", "r4"], "the LSP", 120)
    network.traffic().warm_up().send_round()


def as_standard_lsas(frame):
    """tshark reads an opaque LSA's body only if its type is 1."""
    data, at = bytearray(bytes(frame)), 14 + 20 + 24 + 4
    while at < len(data):
        if data[at + 3:at + 5] == bytes([10, 250]):
            data[at + 4] = 1
        at += struct.unpack_from("!H", data, at + 18)[0]
    return bytes(data)


def test_the_lab_signals_the_tie_breaking_figure_and_tshark_reads_every_message(folder):
    folder.chmod(0o755)
    done = subprocess.run(
        [BUILD / "braid-controller", "lab", ROOT / "examples/topologies/tie-breaking.yaml",
         "--json", "--signalling", "rsvp", "--flows", "500", "--capture", folder],
        capture_output=True, text=True, timeout=400, env={**os.environ, "TMPDIR": str(folder)})
    assert done.returncode == 0, done.stderr
    first, least, most = ({part["link"] for part in json.loads(line)["links"]}
                          for line in done.stdout.splitlines())
    assert len(first) == 6 and most == first and not least & first

    subprocess.run(["mergecap", "-w", folder / "all", "-F", "pcap", *folder.glob("*.pcap")],
                   check=True)
    assert complaints(folder / "all") == ""
    assert {"1", "2", "13", "20"} <= set(tshark(folder / "all", "-Tfields", "-ersvp.msg").split())
    updates = [as_standard_lsas(frame) for frame in rdpcap(str(folder / "R1-R2.pcap"))
               if bytes(frame)[23] == 89 and bytes(frame)[35] == 4]
    wrpcap(str(folder / "lsas"), updates, linktype=1)
    text = tshark(folder / "lsas", "-V")
    assert "Malformed" not in text and "Pri (or TE-Class) 7: 75000000 bytes/s" in text
