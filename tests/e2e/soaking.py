"""A square of daemons with two workers each, and what can be done to it. A sends, and D delivers.

Four streams cross it: one by the controller's DAG, one by routes that come and go, one by ESP, and
one of very unequal flows by a group with adaptive shares.
"""

import itertools
import random

import frames as f
from controlling import Run, dag
from mesh import Mesh, address
from replaying import unlabelled
from running import TWO_WORKERS

SQUARE = "AB BD AC CD"
STREAMS = STEERED, CHURNED, PROTECTED, UNEQUAL = [f"198.51.{n}" for n in range(100, 104)]
HOSTS = 200
BALANCES = ["BALANCE_WEIGHTED"] * 9 + ["BALANCE_ADAPTIVE"]
TUNNEL_LABEL, UNEQUAL_LABEL, FIRST_CHURNED_LABEL = 700, 701, 1000


def packet(destination, flow=0, size=18, source="10.0.0.2", **fields):
    return f.ipv4(source, destination, f.segment(1024 + flow, 9, bytes(size)), **fields)


def traffic_frames():
    for n in range(HOSTS):
        for stream in STREAMS:
            is_large = stream == UNEQUAL and n % 25 == 0
            yield unlabelled(packet(f"{stream}.{n}", n, 1200 if is_large else 18))


def flood_frames():
    """Of six classes for A's slow path, and of one for B's."""
    echo = b"\x08\0\xf7\xff" + bytes(20)
    for n in range(2, 22):
        arp = bytes.fromhex(f"000108000604000102000000aa{n:02x}0a0000{n:02x}{'00' * 6}0a000001")
        yield f.ethernet(f.ARP, arp)
        yield from map(unlabelled, [
            f.ipv4("10.0.0.2", "10.0.0.1", echo, f.ICMP), packet(f"{STEERED}.9", n, ttl=1),
            packet("203.0.113.9", n), packet(f"10.0.0.{100 + n}"), packet(f"{STEERED}.9", n, 1470),
            packet(f"{PROTECTED}.9", n, ttl=2)])


class SoakMesh(Mesh):
    def __init__(self, connect, folder, state_folder):
        self.state_folder = state_folder
        f.write_pcap(folder / "traffic.pcap", traffic_frames())
        f.write_pcap(folder / "flood.pcap", flood_frames())
        super().__init__(connect, folder, SQUARE, bfd={"multiplier": 10},
                         node={"label_hold_ms": 5000})

    def config(self, name):
        config = super().config(name)
        config["runtime"].update(TWO_WORKERS, max_sleep_us=5000)
        if name in "BD":
            config["runtime"]["state_dir"] = f"{self.state_folder}/{name}"
        ports = config["ports"] = [port for port in config["ports"] if port["name"] != "in"]
        if name == self.source:
            ports += [{"name": port, "mac": f.PORT_MAC, "shutdown": True,
                       "device": f"net_pcap{n},rx_pcap={self.folder}/{file}.pcap,infinite_rx=1"}
                      for n, (port, file) in enumerate([("in", "traffic"), ("flood", "flood")])]
            config["interfaces"] = [{"name": "hosts", "port": "flood", "addresses": "10.0.0.1/24"}]
            config["ip_routes"] += [{"prefix": f"{PROTECTED}.0/24",
                                     "next_hops": [{"link": "AB", "labels": [TUNNEL_LABEL]}]}]
        for port in ports:
            port["spread"] = port["name"] != "out"
            # memif must not chain its buffers: see docs/deployment.md.
            port["device"] = port["device"].replace("rsize=14,bsize=256", "rsize=12")
        return config


class Disturbances(Run):
    def __init__(self, folder, mesh):
        super().__init__(folder, mesh)
        self.random, self.spis, self.shut = random.Random(1), itertools.count(256), None
        self.rekey()
        mesh["B"].put(label_routes=[{"label": TUNNEL_LABEL,
                                     "next_hops": [{"link": "BD", "tunnel": "wan"}]}])
        for name in "BC":
            mesh[name].put(label_routes=[{"label": UNEQUAL_LABEL,
                                          "next_hops": [{"link": name + "D"}]}])
        self.reweight()
        mesh["A"].put(ip_routes=[{"prefix": f"{UNEQUAL}.0/24", "group": "unequal"}])
        self.plan()

    def plan(self, **more):
        self.write(dag("A", "D", prefixes=[f"{STEERED}.0/24"], **more))

    def some_hosts(self):
        hosts = self.random.sample(range(HOSTS), HOSTS * 3 // 4)
        return hosts[HOSTS // 8:], hosts[:HOSTS // 8]

    def churn(self):
        def hops(links, *labels):
            return [{"link": link, "share": self.random.randint(1, 9), "labels": labels}
                    for link in links]

        for name in "BC":
            put, gone = ([FIRST_CHURNED_LABEL + n for n in hosts] for hosts in self.some_hosts())
            self.mesh[name].apply(delete={"label_routes": gone}, put={"label_routes": [
                {"label": label, "next_hops": hops([name + "D"], *[0] * self.random.randrange(3))}
                for label in put]})
        put, gone = self.some_hosts()
        self.mesh["A"].apply(
            delete={"ip_routes": [{"prefix": f"{CHURNED}.{n}/32"} for n in gone]},
            put={"ip_routes": [{"prefix": f"{CHURNED}.{n}/32",
                                "next_hops": hops(["AB", "AC"], FIRST_CHURNED_LABEL + n),
                                "balance": self.random.choice(BALANCES)}
                               for n in put]})

    def reweight(self):
        self.mesh["A"].put(groups=[{"name": "unequal", "balance": "BALANCE_ADAPTIVE", "next_hops": [
            {"link": link, "share": self.random.randint(1, 9), "labels": [UNEQUAL_LABEL]}
            for link in ("AB", "AC")]}])

    def moves(self):
        """Those that the group's load has caused. New shares count for none."""
        (state,) = (each for each in self.mesh["A"].counters(adaptive=True).adaptive
                    if each.object == 'group "unequal"')
        return state.moves

    def change_dag(self):
        self.plan(**self.random.choice([{}, {"exclude": ["AB"]}, {"exclude": ["CD"]},
                                        {"sub_lsps": "equi_bandwidth"}, {"balance": "adaptive"}]))

    def flap(self):
        """Shuts one end of a link, or opens the one that is shut."""
        link = self.random.choice(self.mesh.links)
        name, port = self.shut or (self.random.choice(link), link)
        self.mesh[name].put(ports=[{"name": port, "shutdown": not self.shut}])
        self.shut = None if self.shut else (name, port)

    def rekey(self):
        def put(name, other, **esp):
            self.mesh[name].put(tunnels=[{"name": "wan", "type": "TUNNEL_TYPE_GRE", "esp": esp,
                                          "source": address(name), "destination": address(other)}])

        spi = next(self.spis)
        new = {"spi": spi, "key": self.random.randbytes(20).hex()}
        put("D", "B", inbound=[*({"spi": old} for old in range(max(spi - 2, 256), spi)), new])
        put("B", "D", outbound=new)

    def flood(self):
        for shutdown in False, True:
            self.mesh["A"].put(ports=[{"name": "flood", "shutdown": shutdown}])

    def restart_controller(self):
        self.processes[-1].kill()
        assert self.processes.pop().wait() == -9, self.log.read_text()
        self.start("--drain-ms", "200")
