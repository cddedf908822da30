"""Linux hosts reach each other through Braid nodes, and through Open vSwitch."""

import contextlib
import hashlib
import random
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

import vswitch
from daemon import wait_for
from namespaces import Namespace, needs_root

pytestmark = needs_root
FAMILIES = pytest.mark.parametrize("far", ["10.2.0.2", "2001:db8:2::2"])


class Network:
    """The nodes' ports all lie in `core`, whose own IP stack is silent."""

    def __init__(self, stack, start):
        self.stack, self.start, self.nodes = stack, start, []
        self.core = self.namespace("core")
        self.core.run("sysctl -w net.ipv6.conf.default.disable_ipv6=1")

    def namespace(self, name):
        return self.stack.enter_context(Namespace(name))

    def cable(self, near, near_name, far, far_name, mtu=1500):
        near.ip(f"link add {near_name} mtu {mtu} type veth peer name {far_name} mtu {mtu} "
                f"netns {far.name}")
        for namespace, name in (near, near_name), (far, far_name):
            # A veth hands over frames whose checksum is not filled in, and larger than its MTU.
            namespace.run(f"ethtool -K {name} tx off")
            namespace.ip(f"link set {name} up")

    def host(self, name, behind, port, subnet, number=2, **options):
        host = self.namespace(name)
        host.run("sysctl -w net.ipv6.conf.default.accept_dad=0")
        self.cable(host, "eth0", behind, port, **options)
        host.ip(f"addr add 10.{subnet}.0.{number}/24 dev eth0",
                f"addr add 2001:db8:{subnet}::{number}/64 dev eth0",
                f"route add default via 10.{subnet}.0.1",
                f"route add default via 2001:db8:{subnet}::1")
        return host

    def node(self, mtus, **config):
        ports = [{"name": name, "device": f"net_af_packet{n},iface={name}", "mtu": mtu}
                 for n, (name, mtu) in enumerate(mtus.items())]
        self.nodes.append(self.start({"ports": ports, "runtime": {"max_sleep_us": 200}, **config},
                                     prefix=self.core.prefix))
        return self.nodes[-1]

    def core_of_three(self, near_edge, far_edge, far_mtu):
        """Label 100 leads to the far edge and 101 to the near one. All MACs come from ARP or ND."""
        self.cable(self.core, "a-p", self.core, "p-a", 1600)
        self.cable(self.core, "b-p", self.core, "p-b", far_mtu)
        for name, mtu, address, neighbor, config in [("a", 1600, 1, "192.0.2.2", near_edge),
                                                     ("b", far_mtu, 3, "2001:db8::2", far_edge)]:
            self.node({f"{name}-host": 1500, f"{name}-p": mtu},
                      node={"addresses": [f"192.0.2.{address}"], "neighbor_retry_ms": 100},
                      links=[{"name": "p", "port": f"{name}-p", "neighbor": neighbor}], **config)
        self.node({"p-a": 1600, "p-b": far_mtu},
                  node={"addresses": ["192.0.2.2", "2001:db8::2"], "neighbor_retry_ms": 100},
                  links=[{"name": "a", "port": "p-a", "neighbor": "192.0.2.1"},
                         {"name": "b", "port": "p-b", "neighbor": "192.0.2.3"}],
                  label_routes=[{"label": 100, "next_hops": {"link": "b", "labels": [50]}},
                                {"label": 101, "next_hops": {"link": "a", "labels": [50]}}])
        wait_for(lambda: all(link["up"] for node in self.nodes
                             for link in node.json("show", "links")["links"]), "the neighbours")


@pytest.fixture
def network(start):
    with contextlib.ExitStack() as stack:
        yield Network(stack, start)


def assert_ping(host, address, options=""):
    assert " 0% packet loss" in host.run(f"ping -c 3 -i 0.05 -W 10 {options} {address}")


def assert_path_mtu(host, address, mtu):
    """The first ping is too large, and teaches the host what then fits."""
    headers = 48 if ":" in address else 28
    answer = host.run(f"ping -c 1 -W 10 -M do -s {1500 - headers} {address}", check=False)
    assert re.search(rf"mtu ?= ?{mtu}\b", answer), answer
    assert f"mtu {mtu}" in host.run(f"ip route get {address}")
    assert_ping(host, address, f"-M do -s {mtu - headers}")


def assert_transfer(near, far, address):
    data = random.Random(1).randbytes(4 << 20)
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with far.entered():
        server = socket.create_server((address, 0), family=family)
    with near.entered():
        client = socket.socket(family)

    def receive():
        with server.accept()[0] as connection, connection.makefile("rb") as stream:
            connection.settimeout(60)
            return hashlib.sha256(stream.read()).digest()

    server.settimeout(60)
    client.settimeout(60)
    with server, client, ThreadPoolExecutor() as pool:
        received = pool.submit(receive)
        client.connect(server.getsockname()[:2])
        client.sendall(data)
        client.shutdown(socket.SHUT_WR)
        assert received.result() == hashlib.sha256(data).digest()


def hops_to(host, address):
    lines = host.run(f"traceroute -n -e -q 1 -N 1 -w 10 -m 6 {address}").splitlines()[1:]
    return [line.split()[1:-2] for line in lines]


def vpn_edge(name, subnet, other, label):
    hop = {"link": "p", "labels": [label, 500]}
    return {
        "vrfs": [{"name": "red"}],
        "interfaces": [{"name": "site", "port": f"{name}-host", "vrf": "red",
                        "addresses": [f"10.{subnet}.0.1/24", f"2001:db8:{subnet}::1/64"]}],
        "label_routes": [{"label": 50, "pop": {}}, {"label": 500, "pop": {"vrf": "red"}}],
        "ip_routes": [{"prefix": prefix, "vrf": "red", "entropy_label": True, "next_hops": hop}
                      for prefix in (f"10.{other}.0.0/24", f"2001:db8:{other}::/64")],
    }


@FAMILIES
def test_an_ip_vpn(network, far):
    one = network.host("one", network.core, "a-host", 1)
    two = network.host("two", network.core, "b-host", 2)
    network.core_of_three(vpn_edge("a", 1, 2, 100), vpn_edge("b", 2, 1, 101), far_mtu=1500)
    v6 = ":" in far
    assert_ping(one, far)
    assert_ping(one, far[:-1] + "1")

    first, transit, egress, last = hops_to(one, far)
    assert [first, transit[0], egress[0], last] == [
        ["2001:db8:1::1" if v6 else "10.1.0.1"], "2001:db8::2" if v6 else "192.0.2.2",
        far[:-1] + "1", [far]]
    assert re.fullmatch(r"<MPLS:L=100,E=0,S=0,T=1/L=7,E=0,S=0,T=1/L=\d+,E=0,S=0,T=0"
                        r"/L=500,E=0,S=1,T=1>", transit[1])
    assert egress[1].startswith("<MPLS:L=50,")

    if not v6:
        assert_ping(one, far, "-M dont -s 4000")
    assert_path_mtu(one, far, 1500 - 16)  # from the transit node, by way of the far edge
    two.ip("route flush cache", "-6 route flush cache")
    assert_transfer(two, one, far.replace("2:", "1:", 1) if v6 else "10.1.0.2")
    assert_transfer(one, two, far)


def pseudowire_edge(name, label):
    return {"pseudowires": [{"name": "pw", "port": f"{name}-host", "control_word": True,
                             "flow_label": True,
                             "next_hops": {"link": "p", "labels": [label, 500]}}],
            "label_routes": [{"label": 50, "pop": {}}, {"label": 500, "pop": {"pseudowire": "pw"}}]}


@FAMILIES
def test_a_pseudowire(network, far):
    """The wire joins a host to its router, which has a narrow link to a second host."""
    one = network.host("one", network.core, "a-host", 1)
    router = network.namespace("router")
    router.run("sysctl -w net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1 "
               "net.ipv6.conf.default.accept_dad=0")
    network.cable(router, "wire", network.core, "b-host")
    two = network.host("two", router, "lan", 2, mtu=1300)
    router.ip("addr add 10.1.0.1/24 dev wire", "addr add 2001:db8:1::1/64 dev wire",
              "addr add 10.2.0.1/24 dev lan", "addr add 2001:db8:2::1/64 dev lan")
    network.core_of_three(pseudowire_edge("a", 100), pseudowire_edge("b", 101), far_mtu=1600)

    gateway = "2001:db8:1::1" if ":" in far else "10.1.0.1"
    assert_ping(one, gateway, f"-M do -s {1452 if ':' in far else 1472}")
    assert hops_to(one, far) == [[gateway], [far]], "the core is not to be seen"
    assert_path_mtu(one, far, 1300)
    assert_transfer(one, two, far)


@pytest.fixture
def open_vswitch(network, folder):
    with vswitch.open_vswitch(network.core, folder) as tool:
        yield tool


def test_open_vswitch_pushes_and_pops_at_the_other_end(network, open_vswitch):
    one = network.host("one", network.core, "o-host", 1)
    two = network.host("two", network.core, "b-host", 2)
    network.cable(network.core, "o-b", network.core, "b-o", 1600)
    one.ip("link set eth0 address 02:00:00:00:00:11",
           "neigh add 10.1.0.1 lladdr 02:00:00:00:00:22 dev eth0")
    network.core.ip("link set b-o address 02:00:00:00:00:22")
    open_vswitch("ovs-vsctl", "add-br", "edge", "--", "set", "bridge", "edge",
                 "datapath_type=netdev", "fail_mode=secure", "--", "add-port", "edge", "o-host",
                 "--", "add-port", "edge", "o-b")
    for flow in ["in_port=o-host,ip,actions=push_mpls:0x8847,set_mpls_label:500,output:o-b",
                 "in_port=o-b,mpls,mpls_label=600,mpls_bos=1,actions=pop_mpls:0x800,output:o-host"]:
        open_vswitch("ovs-ofctl", "add-flow", "edge", flow)
    node = network.node(
        {"b-host": 1500, "b-o": 1600}, label_routes=[{"label": 500, "pop": {}}],
        interfaces=[{"name": "site", "port": "b-host", "addresses": ["10.2.0.1/24"]}],
        links=[{"name": "o", "port": "b-o", "mac": "02:00:00:00:00:11"}],
        ip_routes=[{"prefix": "10.1.0.0/24", "next_hops": {"link": "o", "labels": [600]}}])

    assert_ping(one, "10.2.0.2")
    assert_transfer(one, two, "10.2.0.2")
    assert node.json("show", "routes")["label_routes"][0]["bytes"] > 4 << 20
