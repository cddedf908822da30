"""A workload's forwarding state as VPP's commands. VPP is spared the entropy pair and the flow
label, which it cannot make for each flow. It carries a control word as part of the frame."""

from collections.abc import Iterator

import frames as f
from daemon import Json
from workloads import Workload

PCAP_MAC = "02:70:63:61:70:00"  # of the first pcap port, and the only one that VPP takes there


class VppState:
    def __init__(self, load: Workload) -> None:
        self.load = load
        self.ports = ["west", "east", *(port["name"] for port in load.more_ports)]
        self.vrfs = {vrf["name"]: n for n, vrf in enumerate(self.all("vrfs"), 1)}
        self.groups = {group["name"]: group for group in self.all("groups")}
        self.wires = {wire["name"]: f"mpls-tunnel{n}"
                      for n, wire in enumerate(self.all("pseudowires"))}
        self.neighbors = {link["name"]: self.neighbor(link) for link in self.all("links")}

    def all(self, kind: str) -> list[Json]:
        return list(self.load.config.get(kind, []))

    def interface(self, place: Json) -> str:
        port = f"Ethernet{self.ports.index(place['port'])}"
        return f"{port}.{place['vlan']}" if "vlan" in place else port

    def subnet(self, place: Json) -> str:
        return f"10.{self.ports.index(place['port'])}.{place.get('vlan', 0)}"

    def neighbor(self, link: Json) -> tuple[str, str]:
        return f"{self.subnet(link)}.{10 + f.mac(link['mac'])[-1]}", self.interface(link)

    def paths(self, route: Json) -> str:
        def path(hop: Json) -> str:
            via = f"via {' '.join(self.neighbors[hop['link']])} weight {hop.get('share', 1)}"
            if not hop.get("labels"):
                return via if "prefix" in route else f"{via} out-labels implicit-null"
            return f"{via} out-labels {' '.join(map(str, hop['labels']))}"

        return " ".join(map(path, self.groups.get(route.get("group"), route)["next_hops"]))

    def interfaces(self) -> Iterator[str]:
        tagged = [{"port": "west", "vlan": int.from_bytes(frame[14:16], "big")}
                  for frame in self.load.frames if frame[12:14] == f.VLAN.to_bytes(2, "big")]
        places = [*({"port": port} for port in self.ports), *tagged, *self.all("links"),
                  *self.all("interfaces"), *self.all("pseudowires")]
        for name, place in {self.interface(place): place for place in places}.items():
            if "vlan" in place:
                yield f"create sub-interfaces {name.replace('.', ' ')}"
            if "vrf" in place:
                yield f"set interface ip table {name} {self.vrfs[place['vrf']]}"
            if place.get("name") not in self.wires:
                yield f"set interface ip address {name} {self.subnet(place)}.1/24"
                yield f"set interface mpls {name} enable"
            yield f"set interface state {name} up"
        yield "enable ip6 interface Ethernet0"
        for link in self.all("links"):
            address, name = self.neighbors[link["name"]]
            yield f"set ip neighbor {name} {address} {link['mac']} static"

    def pseudowires(self) -> Iterator[str]:
        for wire in self.all("pseudowires"):
            tunnel, circuit = self.wires[wire["name"]], self.interface(wire)
            yield f"mpls tunnel l2-only {self.paths(wire)}"
            yield f"set interface state {tunnel} up"
            yield f"set interface l2 xconnect {circuit} {tunnel}"
            yield f"set interface l2 xconnect {tunnel} {circuit}"
            if "vlan" in wire:
                yield f"set interface l2 tag-rewrite {circuit} pop 1"

    def label_routes(self) -> Iterator[str]:
        ends: dict[int, set[str]] = {}
        for frame in self.frames():
            # An MPLS-in-UDP packet is parsed from where a link header would lie before its stack.
            inner = frame[:12] + b"\x88\x47" + frame[42:] if self.all("tunnels") else frame
            if stack := f.parse(inner).stack:
                ends.setdefault(stack[0].label, set()).add("non-eos" if stack[1:] else "eos")
        for route in self.all("label_routes"):
            if "pop" not in route:
                way = self.paths(route)
            elif "pseudowire" in route["pop"]:
                way = f"via l2-input-on {self.wires[route['pop']['pseudowire']]}"
            else:
                way = f"via ip4-lookup-in-table {self.vrfs.get(route['pop'].get('vrf'), 0)}"
            for end in sorted(ends.get(route["label"], {"non-eos"})):
                yield f"mpls local-label add {route['label']} {end} {way}"

    def commands(self) -> list[str]:
        """The input comes up last, so that no frame meets a table that is half filled."""
        lines = ["mpls table add 0", *(f"ip table add {n}" for n in self.vrfs.values()),
                 *self.interfaces(), *self.pseudowires(), *self.label_routes()]
        lines += [f"ip route add {route['prefix']} table {self.vrfs.get(route.get('vrf'), 0)} "
                  + self.paths(route) for route in self.all("ip_routes")]
        for tunnel in self.all("tunnels"):
            lines += [f"set interface ip address Ethernet0 {tunnel['source']}/24",
                      f"ip route add {tunnel['destination']}/32 via 10.0.0.2 Ethernet0",
                      "udp decap add ipv4 6635 next-proto mpls"]
        return sorted(lines, key=lambda line: line.startswith("set interface state Ethernet0"))

    def frames(self) -> Iterator[bytes]:
        for frame in self.load.frames:
            stack = f.parse(frame).stack
            if self.wires and stack:
                frame = f.labelled([stack[0]], frame[14 + 4 * len(stack):])
            yield f.mac(PCAP_MAC) + frame[6:]
