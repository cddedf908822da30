"""The square of frr_network.py with two workers in each daemon, and what can be done to it.

FRR speaks OSPF and LDP on each router, and BGP between r1 and r4. Each of those two signals an LSP
and an adaptive DAG to the other by RSVP. Only the programs of r1 and r2 are ever restarted, so
those of r4 and r3, which have the same roles, live long enough for a leak to show.
"""

import ipaddress
import itertools
import random

from daemon import wait_for
from frr_network import Network, loopback
from protocols import bgp, core_ports, ldp, ospf, path_of, start_speaker
from running import TWO_WORKERS
from soaking_audit import await_nothing
from soaking_traffic import BY_CHURNED, BY_DAG, BY_LSP

LINKS = (1, 2), (1, 3), (2, 4), (3, 4)
EDGES, RESTARTED, LONG_LIVED = (1, 4), (1, 2), (3, 4)
PATIENCE = 120  # seconds
# A neighbour may be silent for ten seconds.
TIMERS = {"refresh_ms": 2000, "hello_ms": 3000, "recovery_ms": 3000, "retry_ms": 500}
CHURNED_LOOPBACKS = {1: [f"{loopback(100 + n)}/32" for n in range(8)],
                     4: [f"{loopback(200 + n)}/32" for n in range(8)]}
CHURNED_IN_BGP = {1: [f"198.18.{n}.0/24" for n in range(100)],
                  4: [f"198.19.{n}.0/24" for n in range(100)]
                  + [str(ipaddress.ip_network((BY_CHURNED, length), strict=False))
                     for length in range(25, 33)]}


def frr_config(router):
    """Linux deletes the next-hop objects of a link that goes down. FRR 8.4's zebra does not always
    make them again, and then Linux refuses its routes for good. So it is to use none."""
    return ("no zebra nexthop kernel enable\nno fpm use-next-hop-groups\n" + ospf(router)
            + "timers throttle lsa all 0\nexit\n" + ldp(router) + bgp(router))


def tunnels(n, more=0, **changes):
    """Those that begin at router `n`, as fields of its file. The LSP is shortest by r2."""
    if n not in EDGES:
        return {}
    far = f"r{5 - n}"
    lsp, dag = ({"prefixes": [f"{address}/32"] * (n == 1), "bandwidth_mbps": 100}
                for address in (BY_LSP, BY_DAG))
    return {"lsps": [{"name": "t", "egress": far, **lsp, **changes},
                     *({"name": f"more{each}", "egress": far} for each in range(more))],
            "dags": [{"name": "d", "egresses": [far], "slack": 20, "balance": "adaptive", **dag,
                      "bandwidth_mbps": changes.get("bandwidth_mbps", 100)}]}


class SoakNetwork(Network):
    def __init__(self, stack, connect, folder):
        super().__init__(stack, connect, folder)
        self.nodes = {}
        for router in self.routers.values():
            router.start(["ospfd", "ldpd", *["bgpd"] * (router.number in EDGES)],
                         frr_config(router), "--restart-seconds", "0")
            start_speaker(router, ospf={}, timers=TIMERS, **tunnels(router.number))

    def start_node(self, router, config):
        """The routers are joined by memif, since a veth loses frames that no counter has."""
        for number, port in enumerate(config["ports"]):
            port["spread"] = True
            if port["name"] in core_ports(router):
                a, b = sorted([router.number, int(port["name"][2:])])
                role = "server" if router.number == a else "client"
                port["device"] = (f"net_memif{number},socket={self.folder}/{a}{b},"
                                  f"socket-abstract=no,role={role}")
        runtime = {**TWO_WORKERS, "buffers": 8191, "max_sleep_us": 5000}
        node = self.start_daemon({**config, "runtime": runtime}, prefix=router.linux.prefix)
        self.nodes[f"r{router.number}"] = node
        return node.daemon

    def long_lived_processes(self):
        found = {name: node.daemon.process for name, node in self.nodes.items()}
        for n in LONG_LIVED:
            found[f"frr{n}"] = self.routers[n].agent.process
            found[f"rsvp{n}"] = self.routers[n].speaker.process
        return found

    def prefixes(self, n):
        return {route["prefix"] for route in self.nodes[f"r{n}"].state().get("ip_routes", [])}


class Disturbances:
    """Each change but a link's return waits until it has taken effect."""

    def __init__(self, network):
        self.network, self.routers, self.random = network, network.routers, random.Random(1)
        self.announced = {n: set() for n in EDGES}
        self.shut = None
        self.bandwidths = itertools.cycle(range(101, 400))
        self.agents, self.speakers = itertools.cycle(RESTARTED), itertools.cycle(RESTARTED)
        for n in EDGES:
            self.routers[n].configure("router bgp 65000\nno bgp network import-check")

    def announce(self, n, wanted):
        """A loopback goes by OSPF, and gets a label from LDP on each router."""
        router, old, in_bgp = self.routers[n], self.announced[n], []
        for prefix in sorted(wanted ^ old):
            if prefix in CHURNED_LOOPBACKS[n]:
                router.linux.ip(f"addr {'del' if prefix in old else 'add'} {prefix} dev lo")
            else:
                in_bgp.append(f"{'no ' * (prefix in old)}network {prefix}")
        router.configure("\n".join(["router bgp 65000", *in_bgp]))
        self.announced[n] = wanted

    def churn(self):
        pools = {n: CHURNED_LOOPBACKS[n] + CHURNED_IN_BGP[n] for n in EDGES}
        for n, pool in pools.items():
            self.announce(n, set(self.random.sample(pool, len(pool) // 2)))
        for n, pool in pools.items():
            await_nothing(lambda: (self.network.prefixes(5 - n) & set(pool)) ^ self.announced[n],
                          f"routes of r{n} that r{5 - n} has wrong", PATIENCE)

    def change_tunnels(self):
        """A new bandwidth, if nothing else, makes the ingress signal a new LSP beside the old."""
        def has_moved(speaker, old):
            return path_of(speaker) and speaker.tunnel("t")["lsp_id"] != old

        choices = [{}, {"protect": "node"}, {"protect": "none"}]
        choices += [] if self.shut else [{"loose_hops": ["r3"]}]
        speakers = {n: self.routers[n].speaker for n in EDGES}
        before = {n: speaker.tunnel("t").get("lsp_id") for n, speaker in speakers.items()}
        for n, speaker in speakers.items():
            speaker.reload(**tunnels(n, self.random.randrange(20), **self.random.choice(choices),
                                     bandwidth_mbps=next(self.bandwidths)))
        for n, speaker in speakers.items():
            await_nothing(lambda: not has_moved(speaker, before[n]) and speaker.tunnel("t"),
                          f"no new LSP from r{n} while {self.shut} is cut", PATIENCE)

    def set_link(self, shutdown):
        for near, far in self.shut, self.shut[::-1]:
            self.network.nodes[f"r{near}"].put(ports=[{"name": f"to{far}", "shutdown": shutdown}])

    def cut_link(self):
        self.shut = self.random.choice(LINKS)
        self.set_link(shutdown=True)
        wait_for(lambda: len(self.routers[1].route(f"{loopback(4)}/32").get("next_hops", [])) == 1,
                 "OSPF to go around the link", PATIENCE)

    def mend_link(self):
        self.set_link(shutdown=False)
        self.shut = None

    def restart_braid_frr(self):
        router = self.routers[next(self.agents)]
        kill(router.agent)
        router.start_agent()
        router.agent.await_log("zebra has connected")

    def restart_braid_rsvp(self):
        router = self.routers[next(self.speakers)]
        kill(router.speaker)
        start_speaker(router, **router.speaker.config)

    def undo(self):
        for n in EDGES:
            self.announce(n, set())
            self.routers[n].speaker.reload(**tunnels(n))


def kill(program):
    program.process.kill()
    assert program.process.wait() == -9, program.log.read_text()
