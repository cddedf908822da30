"""Real daemons joined by memif, and the least that a controller must do for them."""

import contextlib
import threading

import braid

import frames as f
from daemon import wait_for
from replaying import flow4, unlabelled

FLOWS = 12000  # a memif ring holds them all, so a slow neighbour loses none


class Mesh:
    """A node is a letter. Link AB, and its port, has that name at both ends.

    The first link's first node takes IP packets from a file, and every node has a way out for them.
    """

    def __init__(self, connect, folder, links, *, endless=False, bfd=None, node=None, stored="",
                 routed=False):
        self.connect, self.folder, self.links = connect, folder, links.split()
        self.endless, self.bfd, self.settings, self.stored = endless, bfd, node or {}, stored
        self.source, self.routed = links[0], routed
        f.write_pcap(folder / "in.pcap",
                     [unlabelled(flow4(n)) for n in range(1000 if endless else FLOWS)])
        self.nodes = {name: connect(self.config(name)) for name in sorted(set(links) - {" "})}
        self.await_links()

    def config(self, name):
        ports, links = [], []
        for number, link in enumerate(link for link in self.links if name in link):
            role = "server" if link[0] == name else "client,rsize=14,bsize=256"
            ports.append({"name": link, "mac": f.PORT_MAC, "device": (
                f"net_memif{number},socket={self.folder}/{link},socket-abstract=no,role={role}")})
            neighbor = {"neighbor": address(link.replace(name, "")), "bfd": self.bfd}
            links.append({"name": link, "port": link,
                          **(neighbor if self.bfd or self.routed else {"mac": f.PORT_MAC})})
        ports.append({"name": "out", "device": "net_null0,no-rx=1"})
        if name == self.source:
            device = f"net_pcap0,rx_pcap={self.folder}/in.pcap,infinite_rx={int(self.endless)}"
            ports.append({"name": "in", "device": device, "mac": f.PORT_MAC, "shutdown": True})
        runtime = {"buffers": 8191, "max_sleep_us": 2000}
        if name in self.stored:
            runtime["state_dir"] = str(self.folder / f"state-{name}")
        first = ord(name) * 1000
        return {"node": {"hash_seed": ord(name), "addresses": [address(name)],
                         "signalled_labels": {"first": first, "last": first + 999},
                         "neighbor_retry_ms": 100, **self.settings},
                "runtime": runtime, "ports": ports,
                "links": [*links, {"name": "out", "port": "out", "mac": f.PORT_MAC}],
                "ip_routes": [{"prefix": "198.51.0.0/16", "next_hops": [{"link": "out"}]},
                              *self.way_home(name)]}

    def way_home(self, name):
        """For replies: links lead away from the source."""
        back = [{"link": link} for link in self.links if link[1] == name and self.routed]
        return [{"prefix": address(self.source), "next_hops": back[:1]}] if back else []

    def __getitem__(self, name):
        return self.nodes[name]

    def counters(self, name):
        return self[name].counters()

    def await_links(self):
        for name in self.nodes:
            wait_for(lambda: all(link.up for link in self.counters(name).links), f"{name}'s links")

    def junctions(self, shares, version=0, **more):
        """The DAG whose links have these shares, node by node."""
        return {name: {"tunnel_id": "t", "version": version, **more,
                       "phops": [{"node": link[0], "link": self.name_of(link)}
                                 for link in shares if link[1] == name],
                       "nhops": [{"link": self.name_of(link), "share": share}
                                 for link, share in shares.items() if link[0] == name]}
                for name in sorted(set("".join(shares)))}

    def name_of(self, link):
        return link if link in self.links else link[::-1]

    def provision(self, junctions, state="JUNCTION_STATE_UP"):
        for name, junction in junctions.items():
            self[name].put(junctions=[junction])
        for name in junctions:
            self.await_state(name, state)

    def await_state(self, name, state):
        wanted = self[name].pb.JunctionState.Value(state)
        wait_for(lambda: self[name].junction().state == wanted, f"{name} to be {state}")

    def steer(self, owner="", **more):
        route = {"prefix": "198.51.100.0/24", "junction": "t", "entropy_label": True, **more}
        if self.endless:  # about 10,000 frames a second
            route["bandwidth"] = {"mbps": 4, "excess": "EXCESS_DROP"}
        self[self.source].apply(owner=owner, put={"ip_routes": [route]})
        return route

    def send(self, on=True):
        self[self.source].put(ports=[{"name": "in", "shutdown": not on}])

    def on_links(self):
        """Frames by the link and the way that they took, or by the node that they left at."""
        return {name if link.name == "out" else name + link.name.replace(name, ""): link.packets
                for name in self.nodes for link in self.counters(name).links if link.packets}

    def delivered(self):
        return sum(count for place, count in self.on_links().items() if len(place) == 1)

    def await_traffic(self, frames=2000):
        wanted = self.delivered() + frames
        wait_for(lambda: self.delivered() >= wanted, "more traffic")

    def run(self):
        self.send()
        wait_for(lambda: self.delivered() == FLOWS, "every frame")
        return self.on_links()

    def drops(self):
        return {(name, reason): count for name in self.nodes
                for reason, count in self.counters(name).drops.items()
                if count and reason != "over_bandwidth"}

    def require_no_loss(self):
        self.send(False)
        source = self.counters(self.source)
        entered = source.ports[-1].rx_packets - source.drops["over_bandwidth"]
        wait_for(lambda: self.drops() or self.delivered() == entered, "the last frames")
        assert self.drops() == {}

    @contextlib.contextmanager
    def controller(self):
        """Hands each LABEL to its phop."""
        def reflect(events):
            with contextlib.suppress(braid.Error):
                for event in events:
                    if event.HasField("label"):
                        self[event.label.node].put(label_bindings=[event.label.binding])

        watches = [node.watch(catch_up=True) for node in self.nodes.values()]
        threads = [threading.Thread(target=reflect, args=[events]) for events in watches]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            for events, thread in zip(watches, threads):
                events.close()
                thread.join()


def address(name):
    return f"192.0.2.{ord(name)}"


def split(counts, *links):
    return [counts[link] / sum(counts[each] for each in links) for link in links]
