"""Single-hop BFD: against Scapy on a capture's clock, and against FRR's bfdd."""

import contextlib
import json
import subprocess

import pytest
from scapy.contrib.bfd import BFD
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import ARP, Ether

import frames as f
from daemon import wait_for
from frames import labelled
from namespaces import Namespace, needs_root
from replaying import EAST_MAC, flow4, link_mac, links, tshark

PEER = "02:00:00:00:09:09"
ADMIN_DOWN, DOWN, INIT, UP = range(4)
ARP_REPLY = "east", bytes(Ether(dst=EAST_MAC, src=PEER)
                          / ARP(op=2, hwsrc=PEER, psrc="192.0.2.9", pdst="192.0.2.1"))
GUARDED = {"name": "n", "port": "east", "neighbor": "192.0.2.9", "bfd": {"interval_ms": 50}}
NODE = {"node": {"addresses": ["192.0.2.1"]}, "links": [GUARDED, *links(1)]}
ROUTE = {"label": 100, "next_hops": [{"link": "n", "labels": [200]}], "backup_group": "b"}
BACKUP = [{"name": "b", "next_hops": [{"link": "l0", "labels": [300]}]}]
PROBE = "west", labelled([100], flow4())


def control(ttl=255, source="192.0.2.9", **fields):
    fields = {"sta": DOWN, "flags": 0, "my_discriminator": 7, "your_discriminator": 0,
              "min_tx_interval": 10**6, "min_rx_interval": 10**6, "echo_rx_interval": 0, **fields}
    return "east", bytes(Ether(dst=EAST_MAC, src=PEER) / IP(src=source, dst="192.0.2.1", ttl=ttl)
                         / UDP(sport=49999, dport=3784) / BFD(**fields))


def test_tshark_reads_the_packets_as_rfc_5881_wants_them(replay):
    result = replay.story([ARP_REPLY, control(flags="P"), PROBE], ROUTE, groups=BACKUP, **NODE)
    seen = tshark(replay.folder / "out/east.pcap", "ip.ttl", "udp.srcport", "udp.checksum.status",
                  "bfd.version", "bfd.sta", "bfd.flags.f", "bfd.your_discriminator",
                  "bfd.desired_min_tx_interval", "bfd.required_min_rx_interval",
                  options=["-Y", "bfd", "-o", "udp.check_checksum:TRUE"])
    assert [row[:4] + row[7:] for row in seen] == [
        ["255", "49152", "1", "1", "1000000", "50000"]] * 3
    assert [(int(row[4], 16), row[5], int(row[6], 16)) for row in seen] == [
        (DOWN, "0", 0), (INIT, "1", 7), (INIT, "0", 7)]
    assert result.sent[-1].destination == link_mac(0), "a link is down until its session is up"


@pytest.mark.parametrize("fields, reason", [
    ({"ttl": 254}, "bad_control_packet"), ({"version": 0}, "bad_control_packet"),
    ({"len": 23}, "bad_control_packet"), ({"len": 25}, "bad_control_packet"),
    ({"detect_mult": 0}, "bad_control_packet"), ({"flags": "M"}, "bad_control_packet"),
    ({"flags": "A"}, "bad_control_packet"), ({"my_discriminator": 0}, "bad_control_packet"),
    ({"sta": UP}, "bad_control_packet"), ({"your_discriminator": 5}, "no_bfd_session"),
    ({"source": "192.0.2.8"}, "no_bfd_session")])
def test_what_rfc_5880_discards_is_counted(replay, fields, reason):
    assert replay.story([ARP_REPLY, control(**fields)], **NODE).drops == {reason: 1}


@pytest.mark.parametrize("config, message", [
    ({"links": [{**links(1)[0], "bfd": {}}]}, "bfd: it needs the neighbor's address"),
    ({"links": [GUARDED]}, "bfd: the node has no IPv4 address to send from"),
    ({**NODE, "links": [{**GUARDED, "bfd": {"multiplier": 0}}]}, "bfd.multiplier: 0 is not")])
def test_a_session_that_could_not_run_is_refused(replay, config, message):
    assert message in replay.refusal(**config)


class Bfdd:
    def __init__(self, stack, namespace, folder, peer, local):
        self.folder, self.peer = folder / "frr", f"peer {peer} local-address {local}"
        self.folder.mkdir(mode=0o777)
        for path in folder, self.folder:
            path.chmod(0o777)
        (self.folder / "bfdd.conf").write_text(
            f"bfd\n {self.peer}\n  receive-interval 100\n  transmit-interval 150\n"
            "  detect-multiplier 10\n")
        options = subprocess.getoutput("/usr/lib/frr/bfdd --help")
        self.process = stack.enter_context(subprocess.Popen([
            *namespace.prefix, "/usr/lib/frr/bfdd", "-f", self.folder / "bfdd.conf", "-P", "0",
            "-i", self.folder / "pid", "--vty_socket", self.folder, "-z", self.folder / "zebra",
            *(["--bfdctl", self.folder / "control"] if "--bfdctl" in options else []), "--log",
            "stdout"], stdout=subprocess.DEVNULL))
        stack.callback(self.process.kill)

    def vtysh(self, *commands):
        words = [word for command in commands for word in ("-c", command)]
        return subprocess.run(["vtysh", "--vty_socket", self.folder, "-d", "bfdd", *words],
                              capture_output=True, text=True, timeout=60).stdout

    def configure(self, command):
        self.vtysh("configure", "bfd", self.peer, command)

    def await_session(self, **wanted):
        def matches():
            text = self.vtysh("show bfd peers json")
            sessions = json.loads(text[text.index("["):]) if "[" in text else []
            return sessions and all(sessions[0][name.replace("_", "-")] == value
                                    for name, value in wanted.items())

        wait_for(matches, f"bfdd to show {wanted}")


@needs_root
@pytest.mark.parametrize("own, theirs, length", [("192.0.2.1", "192.0.2.9", 24),
                                                 ("2001:db8::1", "2001:db8::9", 64)])
def test_a_session_with_frr_guards_the_link(connect, folder, own, theirs, length):
    with contextlib.ExitStack() as stack:
        near, far = (stack.enter_context(Namespace(name)) for name in ("near", "far"))
        near.run("sysctl -w net.ipv6.conf.default.disable_ipv6=1")
        near.ip(f"link add east type veth peer name eth0 netns {far.name}", "link set east up")
        far.run("sysctl -w net.ipv6.conf.eth0.accept_dad=0")
        far.run("ethtool -K eth0 tx off")
        far.ip(f"addr add {theirs}/{length} dev eth0", "link set eth0 up")
        frr = Bfdd(stack, far, folder, own, theirs)
        link = {"name": "n", "port": "east", "neighbor": theirs}
        node = connect({"node": {"addresses": [own], "neighbor_retry_ms": 100},
                        "ports": [{"name": "east", "device": "net_af_packet0,iface=east"},
                                  {"name": "west", "device": "net_null0,no-rx=1"}],
                        "links": [link, {"name": "l0", "port": "west", "mac": f.PORT_MAC}],
                        "groups": BACKUP, "label_routes": [ROUTE]}, prefix=near.prefix)

        def await_session(**wanted):
            wait_for(lambda: wanted.items() <= node.daemon.json("show", "bfd")["bfd_sessions"][
                0].items(), f"Braid to show {wanted}")

        wait_for(lambda: node.out(100) == [200], "the neighbour")
        events = node.watch()
        node.put(links=[{**link, "bfd": {"interval_ms": 120, "multiplier": 10}}])
        await_session(state="up", transmit_interval_us=120_000, detection_time_us=1_500_000)
        frr.await_session(status="up", remote_transmit_interval=120, remote_detect_multiplier=10)

        node.put(links=[{**link, "bfd": {"interval_ms": 200, "multiplier": 8}}])
        await_session(transmit_interval_us=200_000, detection_time_us=2_000_000, failures=0)
        frr.await_session(status="up", remote_receive_interval=200, remote_detect_multiplier=8)

        frr.configure("shutdown")
        await_session(state="down", remote_state="admin_down", failures=0)
        frr.configure("no shutdown")
        await_session(state="up")

        far.ip(f"route add blackhole {own}")  # it still hears, and is no longer heard
        await_session(state="down", diagnostic="detection_time_expired", failures=1)
        assert node.out(100) == [300]
        far.ip(f"route del blackhole {own}")
        await_session(state="up")
        assert node.out(100) == [200] and "up" in node.daemon.ctl("show", "bfd")

        frr.await_session(status="up")
        node.put(links=[link])
        frr.await_session(status="down", remote_diagnostic="administratively down")
        node.put(node={"name": "end"})
        seen = []
        for event in events:
            seen += [event.link.up] * event.HasField("link")
            if event.batch.revision == 5:
                break
        assert seen == [False, True], "only the failure took the link down"
