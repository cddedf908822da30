"""Random tables, and bursts of frames that reach them, for the comparison with the model."""

import ipaddress
import random

import frames as f
from frames import ELI, EXTENSION, Entry
from model import ALERT, TAG_TYPES
from replaying import link_mac

BURST = 64
TTL_MODELS = "uniform", "uniform", "short_pipe", "pipe"
SMALL_MTU = 160
NETWORKS = [ipaddress.ip_network("198.18.0.0/15"), ipaddress.ip_network("2001:db8::/32")]
ODD_ADDRESSES = {4: ["0.0.0.0", "127.0.0.1", "169.254.1.1", "224.0.0.5", "255.255.255.255",
                     "10.0.0.1"],
                 6: ["::", "::1", "fe80::1", "ff02::5", "2001:db9::1"]}


class Scenario(random.Random):
    """Half of the routes and frames are plain, since the fastest loops take only those."""

    def __init__(self, seed):
        super().__init__(seed)
        self.hosts = {net.version: [net[self.randrange(net.num_addresses)] for _ in range(40)]
                      for net in NETWORKS}
        labels = [16, 0xFFFFE, *self.sample(range(17, 900000), 58)]
        self.switched, self.ending = labels[:50], labels[50:]
        self.config = {
            "node": self.node(),
            "ports": [{"name": name, "mac": f"02:00:00:00:00:0{n}", "mtu": mtu,
                       "shutdown": name == "down"} for n, (name, mtu) in enumerate(
                [("west", 1500), ("red", 1500), ("east", 1500), ("narrow", SMALL_MTU),
                 ("down", 1500)])],
            "vrfs": [{"name": "red"}],
            "interfaces": [{"name": "red", "port": "red", "vrf": "red"}],
            "links": [{"name": f"l{n}", "port": port, "mac": link_mac(n),
                       **self.some(0.25, vlan=self.choice([0, 7, 4094]))}
                      for n, port in enumerate(["east"] * 12 + ["narrow"] * 4 + ["down"] * 2)],
            "groups": [{"name": f"g{n}", "next_hops": self.hops(False)} for n in range(4)],
            "label_routes": [*map(self.label_route, self.switched), *map(self.egress, self.ending)],
            "ip_routes": self.ip_routes()}

    def chance(self, part):
        return self.random() < part

    def some(self, part, **fields):
        return {name: value for name, value in fields.items() if self.chance(part)}

    def node(self):
        multipath = self.some(0.15, max_depth=self.randrange(6), ip_depth=self.randrange(4),
                              ip=False, ports=False, entropy_label=False)
        return {"hash_seed": self.getrandbits(32), "multipath": multipath,
                "slow_path_rates": {"expired": 0, "too_big": 0, "fragment": 0, "unreachable": 0},
                **self.some(0.4, pop_top_eli=True, pipe_ttl=self.randint(1, 255),
                            explicit_null_ttl_model="pipe", classes=[{"tc": 6, "dscp": [46, 8]}])}

    def out_labels(self, count):
        labels = [self.randrange(16, 0xFFFFF) for _ in range(count)]
        if labels and self.chance(0.05):
            labels[self.randrange(count)] = self.choice([0, 2])
        return labels

    def hops(self, may_pop):
        """Each on a link of its own, so that a frame shows which one it took."""
        depths = [1, 1, 1, 2, 3, 5, 16] + [0, 0, 0] * may_pop
        if self.chance(0.7):
            depths = [self.choice(depths)]
        links = self.sample(range(self.choice([12, 18])), self.choice([1, 1, 2, 3, 4, 8, 12]))
        return [{"link": f"l{n}", "share": self.choice([0, 1, 1, 1, 1, 2, 3, 50]),
                 "labels": self.out_labels(self.choice(depths))} for n in links]

    def route(self, **extras):
        if self.chance(0.5):
            return {"next_hops": self.hops(True), **self.some(0.2, entropy_label=True)}
        route = {"ttl_model": self.choice(TTL_MODELS), **self.some(0.4, **extras),
                 **self.some(0.2, multipath=self.choice([{"oa_depth": 1}, {"ip_allowed": False}]))}
        if self.chance(0.4):
            route.update(entropy_label=True, entropy={"below": self.choice([1, 1, 2, 9])})
        group = f"g{self.randrange(4)}"
        if self.chance(0.2):
            return {**route, "group": group, "labels": self.out_labels(self.randrange(3))}
        return {**route, "next_hops": self.hops(route["ttl_model"] != "pipe")}

    def label_route(self, label):
        return {"label": label, **self.route(propagate_tc=True, pop_entropy_label=True)}

    def egress(self, label):
        return {"label": label, "pop": self.some(0.3, vrf="red"),
                "ttl_model": self.choice(TTL_MODELS), **self.some(0.3, propagate_tc=True)}

    def ip_routes(self):
        keys = {(vrf, ipaddress.ip_network((host, self.randint(8, host.max_prefixlen)), False))
                for hosts in self.hosts.values() for host in hosts[4:]
                for vrf in ("", "", "", "red")}
        return [{"prefix": str(prefix), "vrf": vrf, **self.route(tc=self.randrange(8))}
                for vrf, prefix in sorted(keys, key=str)]

    def ttl(self):
        return self.choice([0, 1, 2, 255]) if self.odd() else self.randint(3, 254)

    def odd(self):
        return self.chance(self.oddity)

    def stack_shape(self):
        """None stands for a label that varies from flow to flow."""
        below = self.choice([[], [], [], [None], [ELI, None], [ELI, None], [None, ELI, None],
                             [None] * self.randint(2, 7), [None] * self.randint(13, 20),
                             [EXTENSION, ELI, None], [ELI, None, None], [EXTENSION, None], [ELI],
                             [self.randrange(16), None]])
        if self.chance(0.6):
            return [self.choice(self.switched), *below]
        above = []
        for _ in range(self.choice([1, 1, 1, 2, 3])):
            end = self.choice(self.ending)
            above += self.choice([[end], [end], [end], [end, ELI, None], [0], [2], [ALERT],
                                  [ELI, None], [end, EXTENSION, ELI, None], [self.randrange(17)],
                                  [end] * self.randint(30, 33)])
        return above + self.choice([[], [self.choice(self.switched), *below]])

    def ip_packet(self, version, destination, flow, size):
        source = self.hosts[version][flow % 3]
        if self.odd():
            source, destination = self.sample([destination, self.choice(ODD_ADDRESSES[version])], 2)
        protocol = self.choice([f.TCP, f.ICMP, 33, 50, 132, 136]) if self.odd() else f.UDP
        data = f.segment(1024 + flow, 443, self.randbytes(size))[:3 if self.odd() else None]
        fields = {"ttl": self.ttl(), "tos": self.choice([0, 46 << 2, self.randrange(256)])}
        if version == 4:
            fragment = self.choice([0, 0x2000, 9]) if self.odd() else 0x4000
            return f.ipv4(source, destination, data, protocol, fragment=fragment, **fields,
                          options=b"\1" * 4 * self.randint(1, 10) if self.odd() else b"")
        while self.odd():
            data, protocol = bytes([protocol]) + bytes(7) + data, self.choice([0, 43, 44, 51, 60])
        return f.ipv6(source, destination, data, protocol, flow_label=flow % 2, **fields)

    def damaged(self, frame):
        if self.chance(0.4):
            return frame[:self.randrange(len(frame))]
        if self.chance(0.3):
            return frame + self.randbytes(self.choice([1, 4, 5, 30]))
        at = self.randrange(12, min(len(frame), 60))
        return frame[:at] + bytes([frame[at] ^ 1 << self.randrange(8)]) + frame[at + 1:]

    def uniform_burst(self):
        """Frames of one shape, on one route or on many. Flows recur, with other TTLs and bodies."""
        self.oddity = self.choice([0, 0, 0, 0.005, 0.05, 0.2])
        stack = self.stack_shape() if self.chance(0.7) else []
        version = self.choice([4, 4, 6] + [None] * bool(stack))
        tags = [(self.choice(TAG_TYPES), self.choice([0, 5]))
                for _ in range(self.choice([0] * 12 + [1, 1, 2, 3]))]
        one_route = self.chance(0.6)
        destinations = self.sample(self.hosts[version or 4], 1 if one_route else 12)
        sizes = self.choice([[0], [18], [18], range(60), range(SMALL_MTU - 80, SMALL_MTU), [1440]])
        frames = []
        for _ in range(BURST):
            flow, size = self.randrange(24), self.choice(sizes)
            payload = (self.ip_packet(version, self.choice(destinations), flow, size) if version
                       else self.randbytes(size))
            labels = [self.choice(self.switched) if label in self.switched and not one_route
                      else 5000 + flow // 2 + n if label is None else label
                      for n, label in enumerate(stack)]
            entries = [Entry(label, self.ttl(), self.randrange(8)) for label in labels]
            frame = (f.labelled(entries, payload, tags=tags) if stack
                     else f.ethernet(f.IPV4 if version == 4 else f.IPV6, payload, tags=tags))
            frame = frame if self.odd() else frame.ljust(60, b"\0")
            frames.append(self.damaged(frame) if self.odd() else frame)
        return "red" if self.chance(0.02 if stack else 0.2) else "west", frames

    def bursts(self, count):
        """Uniform ones, and then as many that mix their frames. A change of port ends a burst."""
        uniform = [self.uniform_burst() for _ in range(count)]
        everything = [frame for _, frames in uniform for frame in frames]
        mixed = [(("west", "red")[n % 2], self.sample(everything, self.randint(1, (200, 8)[n % 2])))
                 for n in range(count)]
        return uniform + mixed
