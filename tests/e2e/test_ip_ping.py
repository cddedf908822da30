"""`braidctl ping` and `traceroute` to IP addresses, with Linux as the far end."""

import contextlib
import json
import re
import subprocess

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import Ether

import frames as f
from daemon import BUILD, wait_for
from mesh import Mesh
from namespaces import Namespace, needs_root
from running import IDLE_NODE, drops

ADDRESSES = {4: ("10.0.1.{}", "10.0.2.{}", 24), 6: ("2001:db8:1::{}", "2001:db8:2::{}", 64)}


class Site:
    """The VRF red, a Linux router (.2 and .1), and behind a link of 1,400 bytes a host (.9)."""

    def __init__(self, stack, start, **port):
        self.near, self.router, self.host = (stack.enter_context(Namespace(name))
                                             for name in ("near", "router", "host"))
        for side in self.router, self.host:
            side.run("sysctl -w net.ipv6.conf.default.accept_dad=0 net.ipv4.ip_forward=1"
                     " net.ipv6.conf.all.forwarding=1 net.ipv4.icmp_ratelimit=0"
                     " net.ipv6.icmp.ratelimit=0")
        self.near.ip(f"link add site type veth peer name up0 netns {self.router.name}",
                     "link set site up arp off")
        self.near.run("sysctl -w net.ipv6.conf.site.disable_ipv6=1")
        self.router.ip(f"link add down0 mtu 1400 type veth peer name eth0 netns {self.host.name}",
                       "link set up0 up", "link set down0 up", "route add prohibit 10.0.3.0/24")
        self.host.ip("link set eth0 mtu 1400 up")
        for near, far, length in ADDRESSES.values():
            self.router.ip(f"addr add {near.format(2)}/{length} dev up0",
                           f"addr add {far.format(1)}/{length} dev down0")
            self.host.ip(f"addr add {far.format(9)}/{length} dev eth0",
                         f"route add default via {far.format(1)}")
        self.vrf = "default" if port else "red"
        self.node = start({
            "node": {"neighbor_retry_ms": 200},
            "ports": [{"name": "site", "device": "net_af_packet0,iface=site", "mac": f.PORT_MAC,
                       **port}],
            "vrfs": [{"name": "red"}, {"name": "blue", "addresses": ["10.0.1.1"]}],
            "interfaces": [{"name": "site", "port": "site", "vrf": self.vrf, "addresses": [
                f"{near.format(1)}/{length}" for near, _, length in ADDRESSES.values()]}],
            "links": [{"name": f"v{version}", "port": "site", "neighbor": near.format(2)}
                      for version, (near, _, _) in ADDRESSES.items()],
            "ip_routes": [{"prefix": prefix, "vrf": self.vrf, "next_hops": [{"link": link}]}
                          for prefix, link in [("10.0.0.0/8", "v4"), ("2001:db8::/32", "v6")]]},
            prefix=self.near.prefix)
        wait_for(lambda: all(link["up"] for link in self.node.json("show", "links")["links"]),
                 "the router")
        for _, far, _ in ADDRESSES.values():
            wait_for(lambda: self.ping(far.format(9), "-W", 1)["outcome"] == "reply", "the host")

    def ping(self, address, *options):
        if "-W" not in options:
            options += "-W", 20
        done = self.node.try_ctl("--json", "ping", address, "--vrf", self.vrf, "-c", 1, *options)
        echo = json.loads(done.stdout.splitlines()[0])
        assert (done.returncode == 0) == (echo["outcome"] == "reply")
        return echo


@pytest.fixture
def make_site(start):
    with contextlib.ExitStack() as stack:
        yield lambda **port: Site(stack, start, **port)


@needs_root
@pytest.mark.parametrize("port", [{}, {"host_interface": "site0"}], ids=["vrf", "twin"])
def test_linux_answers_pings_and_traces(make_site, port):
    site = make_site(**port)
    for near, far, _ in ADDRESSES.values():
        text = site.node.ctl("ping", far.format(9), "--vrf", site.vrf, "-c", 3, "-i", 0.01,
                             "-W", 20)
        assert f"ping {far.format(9)} from {near.format(1)}\n" in text
        assert re.findall(r"seq (\d) from (\S+): reply, ttl (\d+)", text) == [
            (str(n), far.format(9), "63") for n in (1, 2, 3)]
        assert "3 sent, 3 replies, 0 errors, 0% loss" in text
        text = site.node.ctl("traceroute", far.format(9), "--vrf", site.vrf, "-W", 20)
        assert re.findall(r"^ (\d)  (\S+)(?:  [\d.]+ ms){3}$", text, re.M) == [
            ("1", near.format(2)), ("2", far.format(9))]
        assert site.ping(near.format(2), "-s", 4000)["outcome"] == "reply"
        assert site.ping(near.format(1))["responder"] == near.format(1)


@needs_root
def test_each_failure_is_named(make_site):
    site = make_site()
    for near, far, _ in ADDRESSES.values():
        for size, outcome, responder, mtu in [(1450, "error", near.format(2), 1400),
                                              (1501, "not_sent", "", 1500)]:
            echo = site.ping(far.format(9), "-s", size, "--dont-fragment")
            assert (echo["outcome"], echo["responder"], echo["mtu"]) == (outcome, responder, mtu)
        assert site.ping(far.format(9), "-s", 1400, "--dont-fragment")["outcome"] == "reply"
        assert site.ping(far.format(9), "-s", 3000, "-t", 1)["meaning"] == "TTL exceeded"
        assert site.ping(near.format(77))["meaning"].endswith("(unresolved)")
    assert site.ping("10.0.3.1")["meaning"] == "administratively prohibited"
    assert site.ping("10.0.4.1")["meaning"] == "network unreachable"
    assert site.ping("198.51.100.1")["meaning"].endswith("(no_ip_route)")
    site.host.run("sysctl -w net.ipv4.icmp_echo_ignore_all=1")
    trace = site.node.try_ctl("traceroute", "10.0.2.9", "--vrf", "red", "-m", 2, "-q", 2, "-W", 0.2)
    assert (trace.returncode, trace.stdout.splitlines()[-1]) == (1, " 2  *  *")
    counters = site.node.json("show", "counters")
    assert counters["received"] + counters["generated"] - counters["sent"] - counters[
        "consumed"] - sum(drops(counters).values()) in range(3)  # Linux's chatter may be under way


@needs_root
def test_a_reply_counts_only_in_the_vrf_that_asked(make_site):
    site = make_site()
    site.node.apply({"ip_routes": [{"prefix": "10.9.9.9", "vrf": "blue",
                                    "next_hops": [{"link": "v4"}]}]})
    site.router.ip("route add blackhole 10.9.9.9")
    for vrf, outcome in ("blue", "no_answer"), ("red", "reply"):
        with site.router.packet_socket("up0", f.IPV4) as wire, subprocess.Popen(
                [BUILD / "braidctl", "--target", site.node.target, "--json", "ping", "10.9.9.9",
                 "--vrf", vrf, "-c", "1", "--dscp", "46", "-W", "1" if vrf == "blue" else "20"],
                stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as ping:
            while (request := Ether(wire.recv(2000)))[IP].dst != "10.9.9.9":
                pass
            assert (request[IP].tos, request[IP].len, request[IP].ttl) == (46 << 2, 84, 64)
            wire.send(bytes(Ether(dst=f.PORT_MAC, src=request.dst) / IP(src="10.9.9.9",
                                                                        dst="10.0.1.1")
                            / ICMP(type="echo-reply", id=request[ICMP].id, seq=request[ICMP].seq)))
            assert json.loads(ping.stdout.readline())["outcome"] == outcome


def test_a_traceroute_through_an_l3vpn_shows_the_labels_at_each_hop(connect, folder):
    mesh = Mesh(connect, folder, "AB BC")
    for name, own, far, link, label in [("A", "10.0.1.1", "10.0.2.1", "AB", 16003),
                                        ("C", "10.0.2.1", "10.0.1.1", "BC", 16001)]:
        mesh[name].put(vrfs=[{"name": "red", "addresses": [own]}],
                       label_routes=[{"label": 520, "pop": {"vrf": "red"}}],
                       ip_routes=[{"prefix": far, "vrf": "red",
                                   "next_hops": [{"link": link, "labels": [label, 520]}]}])
    mesh["B"].put(label_routes=[{"label": 16003, "next_hops": [{"link": "BC"}]},
                                {"label": 16001, "next_hops": [{"link": "AB"}]}])
    text = mesh["A"].daemon.ctl("traceroute", "10.0.2.1", "--vrf", "red", "-q", 1, "-W", 20)
    assert re.sub(r"  [\d.]+ ms", "", text).splitlines()[1:] == [
        " 1  192.0.2.66 [labels 16003 520]", " 2  10.0.2.1"]


@pytest.mark.parametrize("arguments, status, message", [
    ([], 2, "give an ADDRESS, or one of --label"),
    (["192.0.2.9", "--label", "100"], 2, "give an ADDRESS, or one of --label"),
    (["192.0.2.9", "--link", "l0"], 2, "excludes"),
    (["--label", "100", "--ttl", "3"], 2, "requires ADDRESS"),
    (["router"], 1, '"router" is not'),
    (["224.0.0.5"], 1, "destination"),
    (["fe80::1"], 1, "link-local"),
    (["192.0.2.9", "--vrf", "reed"], 1, 'the nearest is "red"'),
    (["192.0.2.9", "--vrf", "red"], 1, 'no IPv4 address in the VRF "red"'),
    (["192.0.2.9", "--src", "192.0.2.2"], 1, "no address of the node's"),
    (["192.0.2.9", "-s", "27"], 1, "27 is not between 28 and"),
])
def test_a_wrong_ping_says_what_is_wrong(start, arguments, status, message):
    node = start({**IDLE_NODE, "node": {"addresses": ["192.0.2.1"]}, "vrfs": [{"name": "red"}]})
    done = node.try_ctl("ping", "-c", 1, *arguments)
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr
