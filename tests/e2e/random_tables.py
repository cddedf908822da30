"""Random tables for the comparison with the model."""

import ipaddress
import random

from replaying import link_mac

TTL_MODELS = "uniform", "uniform", "short_pipe", "pipe"
SMALL_MTU = 160
NETWORKS = [ipaddress.ip_network("198.18.0.0/15"), ipaddress.ip_network("2001:db8::/32")]
TUNNEL_TYPES = "ip_in_ip", "gre", "gre_key_entropy", "gre6", "gre_in_udp", "mpls_in_udp"
BUNDLES = {"l10": ["east", "second"], "l11": ["east", "second", "down"]}
CIRCUITS = [{"port": "whole"}, *({"port": "trunk", "vlan": vlan} for vlan in range(5, 9)),
            {"port": "trunk", "vlan": 9, "tpid": 0x88A8},
            {"port": "trunk", "vlan": 10, "inner_vlan": 5, "tpid": 0x88A8}]


class Tables(random.Random):
    """Half of the routes are plain, since the fastest loops take only those."""

    def __init__(self, seed):
        super().__init__(seed)
        self.hosts = {net.version: [net[self.randrange(net.num_addresses)] for _ in range(40)]
                      for net in NETWORKS}
        labels = [16, 0xFFFFE, *self.sample(range(17, 900000), 74)]
        self.switched, self.ending = labels[:50], labels[50:60]
        self.wire_labels = labels[60:]
        self.config = {
            "node": self.node(),
            "ports": [{"name": name, "mac": f"02:00:00:00:00:0{n}", "mtu": mtu,
                       "shutdown": name == "down"} for n, (name, mtu) in enumerate(
                [("west", 1500), ("red", 1500), ("east", 1500), ("narrow", SMALL_MTU),
                 ("down", 1500), ("second", 1500), ("whole", 1500), ("trunk", 1500)])],
            "vrfs": [{"name": "red"}],
            "interfaces": [{"name": "red", "port": "red", "vrf": "red", "allowed_labels": [
                {"first": label} for label in self.sample(labels, 50)]}],
            "links": [self.link(n, port) for n, port
                      in enumerate(["east"] * 12 + ["narrow"] * 4 + ["down"] * 2)],
            "tunnels": [self.tunnel(n, kind) for n, kind in enumerate(TUNNEL_TYPES * 2)],
            "groups": [{"name": f"g{n}", "next_hops": self.hops(False),
                        **self.some(0.5, backup_group=f"g{(n + 1) % 4}")} for n in range(4)],
            "junctions": [*map(self.junction, self.switched[-4:])],
            "pseudowires": [self.pseudowire(n, each) for n, each in enumerate(CIRCUITS)],
            "label_routes": [*map(self.label_route, self.switched[:-4]),
                             *map(self.egress, self.ending),
                             *map(self.wire_route, range(16), self.wire_labels)],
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

    def link(self, n, port):
        components = [{"port": each, "share": self.randint(1, 3)}
                      for each in BUNDLES.get(f"l{n}", [])]
        tags = self.some(0.35, vlan=self.choice([0, 7, 4094]))
        if tags:
            tags |= self.some(0.4, tpid=0x88A8, priority_from_tc=True)
            tags |= self.some(0.4 * bool(tags["vlan"]), inner_vlan=8)
        return {"name": f"l{n}", "mac": link_mac(n), **tags,
                **({"components": components} if components else {"port": port})}

    def tunnel(self, n, kind):
        prefix = "2001:db7::" if kind == "gre6" or self.chance(0.4) else "192.0.2."
        tunnel = {"name": f"t{n}", "type": kind, "source": f"{prefix}{n + 1}",
                  "destination": f"{prefix}{n + 101}",
                  **self.some(0.3, ttl=9, mtu=200, zero_checksum=True)}
        if kind in ("gre", "gre6", "gre_in_udp"):
            tunnel |= self.some(0.5, gre_key=self.getrandbits(32))
        if n >= 9:
            tunnel.update(zero_checksum=True, esp={
                "udp": self.chance(0.5), "outbound": {"spi": 256, "key": self.randbytes(20).hex()}})
        return tunnel

    def junction(self, label):
        nhops = [{"link": hop["link"], "share": hop["share"], "via_labels": hop["labels"][:-1],
                  "label": hop["labels"][-1], **({"tunnel": "t0"} if "tunnel" in hop else {})}
                 for hop in self.hops(False)]
        return {"tunnel_id": str(label), "type": "static_label", "label": label, "nhops": nhops,
                "phops": [{"node": "u", "link": "u"}], "ttl_model": self.choice(TTL_MODELS)}

    def wire_hops(self):
        return [{**hop, "labels": hop["labels"][:-1] + [self.randrange(16, 9999)]}
                for hop in self.hops(False)]

    def pseudowire(self, n, circuit):
        return {"name": f"p{n}", **circuit, "next_hops": self.wire_hops(),
                **self.some(0.5, tagged=True, control_word=True), "flow_label": n % 2 == 0,
                **self.some(0.3, entropy_label=True, tc=self.randrange(8), bandwidth=self.meter())}

    def wire_route(self, n, label):
        if n < 2 * len(CIRCUITS) - 2:
            return {"label": label, "pop": {"pseudowire": f"p{n % len(CIRCUITS)}"}}
        return {"label": label, "next_hops": self.wire_hops(), **self.some(0.3, entropy_label=True),
                "stitch": {"flow_label": ("keep", "rehash", "recompute")[n % 3]}}

    def meter(self):
        excess = self.choice(["forward", "drop", "mark", "mark"])
        return {"mbps": 0.001, "burst_bytes": 16384, "excess": excess,
                "excess_tc": self.randrange(8) if excess == "mark" else 0}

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
        tunnelled = self.choice([0] * 6 + [0.5, 1])
        return [{"link": f"l{n}", "share": self.choice([0, 1, 1, 1, 1, 2, 3, 50]),
                 "labels": self.out_labels(self.choice(depths)),
                 **self.some(tunnelled, tunnel=f"t{self.randrange(12)}"),
                 **self.some(0.3 * (f"l{n}" in BUNDLES), component="second")} for n in links]

    def route(self, **extras):
        if self.chance(0.5):
            return {"next_hops": self.hops(True), **self.some(0.2, entropy_label=True)}
        route = {"ttl_model": self.choice(TTL_MODELS), **self.some(0.4, **extras),
                 **self.some(0.2, multipath=self.choice([{"oa_depth": 1}, {"ip_allowed": False}]))}
        if self.chance(0.4):
            modes = ["per_flow"] * 4 + ["fixed"] + ["random"] * ("multipath" not in route)
            route.update(entropy_label=True, entropy={"below": self.choice([1, 1, 2, 9]),
                                                      "mode": self.choice(modes)})
            route["entropy"] |= self.some(0.5, readable_depth=self.choice([5, 6, 20]))
        route.update(self.some(0.3, bandwidth=self.meter()))
        group = f"g{self.randrange(4)}"
        if self.chance(0.2):
            return {**route, "group": group, "labels": self.out_labels(self.randrange(3))}
        return {**route, "next_hops": self.hops(route["ttl_model"] != "pipe"),
                **self.some(0.2, backup_group=group, balance="equi_bandwidth")}

    def label_route(self, label):
        return {"label": label, **self.route(propagate_tc=True, pop_entropy_label=True)}

    def egress(self, label):
        return {"label": label, "pop": self.some(0.3, vrf="red"),
                "ttl_model": self.choice(TTL_MODELS), **self.some(0.3, propagate_tc=True)}

    def ip_routes(self):
        keys = {(vrf, ipaddress.ip_network((host, self.randint(8, host.max_prefixlen)), False))
                for hosts in self.hosts.values() for host in hosts[4:]
                for vrf in ("", "", "", "red")}
        return [{"prefix": str(prefix), "vrf": vrf, **self.ip_route(vrf)}
                for vrf, prefix in sorted(keys, key=str)]

    def ip_route(self, vrf):
        if self.chance(0.05):
            return {"discard": self.choice(["blackhole", "unreachable", "prohibit"])}
        if self.chance(0.1):
            return {"lookup": {"vrf": "" if vrf else "red"}}
        return self.route(tc=self.randrange(8))
