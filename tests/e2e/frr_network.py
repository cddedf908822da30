"""Routers of Braid, braid-frr and the packaged FRR, each in a namespace, with hosts beside them."""

import json
import os
import select
import signal
import socket
import subprocess
import time

import fpm
from daemon import BUILD, wait_for
from namespaces import Namespace

FLOWS = 64
# Later versions than Debian 12's have it, and configure zebra and staticd through it.
MGMTD = ["mgmtd"] * os.path.exists("/usr/lib/frr/mgmtd")


def loopback(number):
    return f"192.0.2.{number}"


def in_own_folders(folder):
    """Put before one of FRR's daemons. No option moves mgmtd's sockets or the state files."""
    return ["unshare", "--mount", "sh", "-ec", """
        for each in /run/frr /var/lib/frr; do mount --bind -o X-mount.mkdir "$0" $each; done
        exec "$@" """, folder]


class Router:
    def __init__(self, network, number):
        self.network, self.number = network, number
        self.linux = network.add_namespace(f"r{number}")
        self.linux.ip(f"addr add {loopback(number)}/32 dev lo")
        self.linux.run("sysctl -w net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1")
        self.folder = network.folder / f"r{number}"
        self.folder.mkdir()
        self.folder.chmod(0o777)
        self.addresses = {}  # by twin
        self.daemons = {}

    def add_port(self, name, other, its_name, addresses):
        self.linux.ip(f"link add {name}-wire type veth peer name {its_name} netns {other.name}")
        self.addresses[name] = addresses

    def start(self, daemons, configuration, *options):
        for name in self.addresses:
            self.linux.run(f"sysctl -w net.ipv6.conf.{name}-wire.disable_ipv6=1")
            self.linux.ip(f"link set {name}-wire up arp off")
        self.node = self.network.start_node(self, {
            "node": {"pop_top_eli": True},
            "ports": [{"name": name, "device": f"net_af_packet{n},iface={name}-wire",
                       "mac": f"02:00:00:00:{self.number:02x}:{n:02x}", "host_interface": name}
                      for n, name in enumerate(self.addresses)]})
        self.linux.ip(*(f"addr add {address} dev {name}"
                        for name, addresses in self.addresses.items() for address in addresses))
        self.options = options
        self.start_agent()
        for daemon in *MGMTD, "zebra", *daemons:
            self.start_frr(daemon)
        self.configure(configuration)

    def start_agent(self, *more):
        self.agent = fpm.Agent(self.folder, self.node.target, *self.options, *more,
                               prefix=self.linux.prefix)
        self.network.stack.callback(self.agent.stop)

    def start_frr(self, daemon):
        program, environment = f"/usr/lib/frr/{daemon}", dict(os.environ)
        (self.folder / f"{daemon}.vty").unlink(missing_ok=True)
        (self.folder / f"{daemon}.conf").write_text("")
        options = {"zebra": ["-M", "dplane_fpm_nl"],
                   "ospfd": ["--apiserver"],
                   "ldpd": ["--ctl_socket", self.folder]}.get(daemon, [])
        if daemon == "bfdd" and "--bfdctl" in subprocess.getoutput(f"{program} --help"):
            options = ["--bfdctl", self.folder / "bfdd.sock"]
        if daemon != "mgmtd":
            options += ["-f", self.folder / f"{daemon}.conf"]
        if daemon == "zebra":
            environment["LD_PRELOAD"] = str(BUILD / "braid-without-mpls.so")
        with (self.folder / f"{daemon}.log").open("a") as log:
            process = self.daemons[daemon] = subprocess.Popen(
                [*self.linux.prefix, *in_own_folders(self.folder), program, "-P", "0",
                 "-i", self.folder / f"{daemon}.pid", "-z", self.folder / "zserv", "--vty_socket",
                 self.folder, "--log", "stdout", *options],
                env=environment, stdout=log, stderr=log, start_new_session=True)
        self.network.stack.callback(self.kill_frr, process)
        wait_for((self.folder / f"{daemon}.vty").exists, daemon)
        if daemon == "zebra":
            self.configure(f"fpm address 127.0.0.1 port {fpm.PORT}")

    @staticmethod
    def kill_frr(process):
        """With the processes that ldpd forks."""
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def vtysh(self, *commands):
        words = [word for command in commands for word in ("-c", command)]
        done = subprocess.run(["vtysh", "--vty_socket", self.folder, *words], capture_output=True,
                              text=True, timeout=60)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def json(self, command):
        text = self.vtysh(f"{command} json")
        return json.loads(text[min(text.find(mark) % (len(text) + 1) for mark in "[{"):] or "{}")

    def configure(self, text):
        self.vtysh("configure", *filter(None, map(str.strip, text.splitlines())))

    def route(self, prefix):
        """As the node has it, with its group's fields."""
        dump = self.node.json("dump")
        found = next((each for each in dump.get("ip_routes", []) if each["prefix"] == prefix), {})
        return {**found, **next((group for group in dump.get("groups", [])
                                 if group["name"] == found.get("group")), {})}

    def sent(self):
        return {port["name"]: port["tx_packets"]
                for port in self.node.json("show", "ports")["ports"]}


class Network:
    """A square, in which r1 reaches r4 by r2 and by r3. Each of those two has a host."""

    def __init__(self, stack, start, folder):
        self.stack, self.start_daemon, self.folder = stack, start, folder
        folder.chmod(0o777)
        self.routers = {n: Router(self, n) for n in (1, 2, 3, 4)}
        for a, b in (1, 2), (1, 3), (2, 4), (3, 4):
            one, other = self.routers[a], self.routers[b]
            one.add_port(f"to{b}", other.linux, f"to{a}-wire", [f"10.0.{a}{b}.{a}/24"])
            other.addresses[f"to{a}"] = [f"10.0.{a}{b}.{b}/24"]
        self.hosts = {n: self.add_host(n) for n in (1, 4)}

    def start_node(self, router, config):
        return self.start_daemon(config, prefix=router.linux.prefix)

    def add_namespace(self, name):
        namespace = self.stack.enter_context(Namespace(name))
        namespace.run("sysctl -w net.ipv6.conf.default.accept_dad=0")
        return namespace

    def add_host(self, n, port="site", routed=True):
        host = self.add_namespace(f"{port}{n}")
        own = [f"172.16.{n}.1/24", f"2001:db8:{n}::1/64"]
        self.routers[n].add_port(port, host, "eth0", own if routed else [])
        host.run("ethtool -K eth0 tx off")
        host.ip("link set eth0 up")
        if routed:
            host.ip(f"addr add 172.16.{n}.2/24 dev eth0", f"route add default via 172.16.{n}.1",
                    f"addr add 2001:db8:{n}::2/64 dev eth0",
                    f"route add default via 2001:db8:{n}::1")
        return host

    def await_ping(self, address, host=None):
        try:
            wait_for(lambda: " 1 received" in (host or self.hosts[1]).run(
                f"ping -c1 -W.5 {address}", check=False), f"an answer from {address}", 120)
        except TimeoutError as error:
            raise TimeoutError("\n".join(
                f"r{n}\n{router.agent.log.read_text()}{router.node.ctl('dump')}"
                f"{router.node.ctl('show', 'counters')}{router.vtysh('show ip route')}"
                for n, router in self.routers.items())) from error

    def traffic(self):
        return Traffic(self)


class Traffic:
    """Rounds of UDP flows from r1's host to r4's."""

    def __init__(self, network):
        keep = network.stack.enter_context
        with network.hosts[4].entered():
            self.receiver = keep(socket.socket(type=socket.SOCK_DGRAM))
        with network.hosts[1].entered():
            self.senders = [keep(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(FLOWS)]
        self.receiver.bind(("172.16.4.2", 0))
        self.receiver.settimeout(10)

    def warm_up(self):
        """The last router drops what comes before it has the host's MAC."""
        def arrives():
            self.senders[0].sendto(b"flow", self.receiver.getsockname())
            return select.select([self.receiver], [], [], 1)[0] and self.receiver.recv(10)

        wait_for(arrives, "a packet")
        return self

    def send_round(self):
        """Fails if a packet is lost."""
        for sender in self.senders:
            sender.sendto(b"flow", self.receiver.getsockname())
        for _ in self.senders:
            self.receiver.recv(10)

    def keep_until(self, done):
        wait_for(lambda: self.send_round() or done(), "the end, under traffic", 120)

    def keep_for(self, seconds):
        end = time.monotonic() + seconds
        self.keep_until(lambda: time.monotonic() > end)
