"""A node's ports on veths, whose other ends a test sends on and reads."""

import contextlib
import socket
import threading

import frames as f
from daemon import wait_for
from namespaces import Namespace
from replaying import flow4, number_of

FAR_MAC = "02:00:00:00:01:01"


def port(name, **more):
    """On the veth of that name."""
    return {"name": name, "device": f"net_af_packet_{name},iface={name}", "mac": f.PORT_MAC, **more}


def swap(label, link, to=200):
    return {"label": label, "next_hops": [{"link": link, "labels": [to]}]}


def link(name, on=None):
    return {"name": name, "port": on or name, "mac": FAR_MAC}


def port_of(node, name):
    return next(each for each in node.json("show", "ports")["ports"] if each["name"] == name)


def await_port(node, name, up=True):
    wait_for(lambda: port_of(node, name)["up"] == up, f"{name} to be {'up' if up else 'down'}")


class Bench:
    """Each veth has the same name at both ends."""

    def __init__(self, stack):
        self.stack = stack
        self.near, self.far = self.add_namespace("near"), self.add_namespace("far")

    def add_namespace(self, name):
        namespace = self.stack.enter_context(Namespace(name))
        namespace.run("sysctl -w net.ipv6.conf.default.disable_ipv6=1")
        return namespace

    def plug(self, *names, ends=None, offloads=False):
        one, other = ends or (self.near, self.far)
        for name in names:
            one.ip(f"link add name {name} address {f.PORT_MAC} mtu 9000 type veth "
                   f"peer name {name} address {FAR_MAC} mtu 9000 netns {other.name}")
            for side in one, other:
                if not offloads:
                    side.run(f"ethtool -K {name} tx off")
                side.ip(f"link set dev {name} up")

    def cross(self, frame, into, out_of):
        """What comes of a frame, parsed."""
        with self.far.packet_socket(into, 0) as sender, \
                self.far.packet_socket(out_of, f.MPLS) as receiver:
            sender.send(frame)
            return f.parse(receiver.recv(65536))

    @contextlib.contextmanager
    def traffic(self, into, out_of, label=100):
        """Rounds of numbered frames, none of which may be lost. It gives those that have come."""
        sender = self.stack.enter_context(self.far.packet_socket(into, 0))
        receiver = self.stack.enter_context(self.far.packet_socket(out_of, f.MPLS))
        done, arrived, faults = threading.Event(), [], []

        def run():
            while not done.is_set() and not faults:
                numbers = range(len(arrived), len(arrived) + 32)
                for number in numbers:
                    sender.send(f.labelled([label], flow4(number % 256, number)))
                try:
                    frames = [f.parse(receiver.recv(2048)) for _ in numbers]
                    found = sorted(number_of(each.payload) for each in frames)
                    assert found == list(numbers), found
                    arrived.extend(frames)
                except (socket.timeout, AssertionError) as fault:
                    faults.append(fault)

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield arrived
        finally:
            done.set()
            thread.join()
        assert arrived and not faults, f"a frame was lost after {len(arrived)}: {faults}"
