"""Forwarding, one frame at a time, as docs/forwarding.md, docs/edge.md and their RFCs have it.

The model has no hash. For a frame it gives the hash keys, and what each live next hop would send.
It covers a node without addresses, pseudowires, tunnels or meters, whose slow path takes nothing.
"""

import ipaddress
from dataclasses import dataclass, field

import frames as f
import model_ip as ip
from frames import ELI, EXTENSION, GAL, Entry
from model_ip import Dropped, need, number
from model_keys import hash_keys

IPV4_NULL, ALERT, IPV6_NULL, IMPLICIT_NULL, OAM_ALERT = 0, 1, 2, 3, 14
TAG_TYPES = 0x8100, 0x88A8, 0x9100
PAYLOADS = {IPV4_NULL: [f.IPV4], IPV6_NULL: [f.IPV6]}
MAX_LOOKUPS = 32
ANY_ENTROPY = 0xFFFFF  # stands for the label that the node makes


@dataclass
class Sent:
    port: str
    frame: bytes
    entropy_at: int | None  # where ANY_ENTROPY stands


@dataclass
class Fate:
    """`ways` has a Sent or a drop reason for each live link, or one drop reason under None."""

    ways: dict
    route: object = None
    path_keys: tuple = ()
    entropy_keys: tuple = ()


@dataclass
class Packet:
    """What is left of a frame, from the top label or the IP header on."""

    data: bytes
    labelled: bool
    vrf: str
    popped: int = 0  # entries
    ttl: int | None = None  # handed down by a popped label
    tc: int | None = None  # the same
    alerts: list = field(default_factory=list)

    def peek(self, depth=0):
        word = number(need(self.data, 4 * depth + 4)[-4:])
        return Entry(word >> 12, word & 0xFF, word >> 9 & 7), bool(word & 0x100)

    def top(self):
        entry, _ = self.peek()
        return Entry(entry.label, entry.ttl if self.ttl is None else self.ttl,
                     entry.tc if self.tc is None else self.tc)

    def pop(self):
        self.labelled = not self.peek()[1]
        self.data, self.popped = self.data[4:], self.popped + 1

    def has_pair_on_top(self):
        if not self.labelled or len(self.data) < 4:
            return False
        entry, bottom = self.peek()
        return entry.label == ELI or (entry.label == EXTENSION and not bottom
                                      and len(self.data) >= 8 and self.peek(1)[0].label == ELI)

    def pop_pair(self):
        """If there is one (RFC 6790 §4.1, RFC 7274 §3.1)."""
        if not self.has_pair_on_top():
            return
        if self.top().label == EXTENSION:
            self.pop()
        self.pop()
        if not self.labelled:
            raise Dropped("eli_at_bottom")
        self.pop()


def is_uniform(route):
    return route.get("ttl_model", "uniform") == "uniform"


def decremented(ttl):
    if ttl <= 1:
        raise Dropped("ttl_expired")
    return ttl - 1


class Model:
    def __init__(self, config):
        self.node = config["node"]
        self.ports, self.links, self.groups = ({each["name"]: each for each in config[kind]}
                                               for kind in ("ports", "links", "groups"))
        self.vrf_of = {each["port"]: each["vrf"] for each in config["interfaces"]}
        self.labels = {route["label"]: route for route in config["label_routes"]}
        self.prefixes = sorted(((ipaddress.ip_network(route["prefix"]), route)
                                for route in config["ip_routes"]), key=lambda p: -p[0].prefixlen)

    def fate(self, port, frame):
        """None for what only the slow path understands."""
        try:
            packet = self.receive(port, frame)
            route = self.look_up_labels(packet) if packet.labelled else None
            if route:
                return self.spread(route, packet, self.switch, decremented(packet.top().ttl))
            route = self.look_up_ip(packet)
            ttl = ip.ttl(packet.data) if packet.ttl is None else packet.ttl
            return self.spread(route, packet, self.impose, decremented(ttl))
        except Dropped as drop:
            return Fate({None: drop.reason})
        except ip.ForTheNode:
            return None

    def receive(self, port, frame):
        at, vlans = 12, []
        while (ethertype := number(need(frame, at + 2)[at:])) in TAG_TYPES and len(vlans) < 2:
            vlans.append(number(need(frame, at + 4)[-2:]) & 0xFFF)
            at += 4
        vrf, data = self.vrf_of.get(port, ""), frame[at + 2:]
        if vrf and any(vlans[:1]):
            raise Dropped("unknown_vlan")
        if ethertype in TAG_TYPES:
            raise Dropped("too_many_vlan_tags")
        if ethertype == f.ARP:
            raise ip.ForTheNode
        if ethertype not in (f.MPLS, f.IPV4, f.IPV6):
            raise Dropped("unknown_ethertype")
        if ethertype == f.MPLS and vrf:
            raise Dropped("label_from_customer")
        if ethertype != f.MPLS and ip.ethertype(data) != ethertype:
            raise Dropped("bad_ip_header")
        packet = Packet(data, ethertype == f.MPLS, vrf)
        if packet.labelled and not packet.peek()[1]:
            packet.peek(1)
        return packet

    def look_up_labels(self, packet):
        """Pops what ends here. Gives the route that switches the top label, if one is left."""
        ended = None  # the route of a popped label that may still have a pair
        for _ in range(MAX_LOOKUPS):
            top, bottom = packet.top(), packet.peek()[1]
            if packet.has_pair_on_top():
                if not ended and not self.node.get("pop_top_eli"):
                    raise Dropped("unexpected_eli")
                packet.ttl, ended = top.ttl if is_uniform(ended or {}) else None, None
                packet.pop_pair()
            elif top.label == ALERT:
                if bottom:
                    raise Dropped("router_alert_at_bottom")
                packet.alerts, packet.ttl = packet.alerts or [top], top.ttl
                packet.pop()
            elif top.label == EXTENSION and not bottom:
                packet.peek(1)
                raise Dropped("reserved_label")
            elif "pop" in (route := self.route_of(top.label)):
                self.end_lsp(packet, ended := route)
            else:
                return route
            if not packet.labelled:
                if ip.ethertype(packet.data) not in PAYLOADS.get(top.label, (f.IPV4, f.IPV6)):
                    raise Dropped("bad_payload")
                return None
            packet.peek()
        raise Dropped("too_many_pops")

    def route_of(self, label):
        if label in (IPV4_NULL, IPV6_NULL):
            return {"pop": {}, "ttl_model": self.node.get("explicit_null_ttl_model", "uniform")}
        if label in (GAL, OAM_ALERT):
            raise Dropped("oam_channel")
        if label not in self.labels:
            raise Dropped("reserved_label" if label < 16 else "unknown_label")
        return self.labels[label]

    def end_lsp(self, packet, route):
        top = packet.top()
        packet.ttl = top.ttl if is_uniform(route) else None
        if route.get("propagate_tc"):  # through every label that is popped after it
            packet.tc = top.tc
        if top.label not in PAYLOADS:
            packet.vrf = route["pop"].get("vrf", "")
        packet.pop()

    def look_up_ip(self, packet):
        packet.data = ip.routable(packet.data)
        destination = ip.addresses(packet.data)[1]
        for prefix, route in self.prefixes:
            if route.get("vrf", "") == packet.vrf and destination in prefix:
                return route
        raise Dropped("no_ip_route")

    def live_hops(self, route):
        holder = self.groups[route["group"]] if "group" in route else route
        for group in holder, self.groups.get(holder.get("backup_group"), {}):
            live = [hop for hop in group.get("next_hops", []) if hop["share"]
                    and not self.ports[self.links[hop["link"]]["port"]].get("shutdown")]
            if live:
                return live
        raise Dropped("no_next_hop")

    def spread(self, route, packet, rewrite, ttl):
        ways = {}
        for hop in self.live_hops(route):
            labels = [] if hop["labels"] == [IMPLICIT_NULL] else hop["labels"]
            try:
                stack, rest = rewrite(route, labels, Packet(**vars(packet)), ttl)
                ways[hop["link"]] = self.send(self.links[hop["link"]], stack, rest)
            except Dropped as drop:
                ways[hop["link"]] = drop.reason
        return Fate(ways, id(route), *hash_keys(packet, self.node.get("multipath", {}), route))

    def switch(self, route, labels, packet, ttl):
        """RFC 3032 §2.4 and RFC 3443 §3. Gives the new entries, and what lies under them."""
        tc = packet.top().tc
        packet.pop()
        if labels:
            stack = self.pushed(route, labels, ttl, tc, last_ttl=ttl)
            if stack[-1].label == ANY_ENTROPY:
                packet.pop_pair()
        else:
            stack = []
            if route.get("pop_entropy_label"):
                packet.pop_pair()
            packet.ttl = ttl if is_uniform(route) else None
            packet.tc = tc if route.get("propagate_tc") else None
            if packet.labelled:
                stack = [packet.top()]
                packet.pop()
            else:
                packet.data = self.marked(ip.exposed(packet.data), packet.ttl, packet.tc)
        alerts = [alert._replace(ttl=ttl) for alert in packet.alerts if stack]
        return alerts + stack, packet

    def impose(self, route, labels, packet, ttl):
        packet.data = self.marked(packet.data, ttl, packet.tc)
        tc = route.get("tc", self.class_of(ip.dscp(packet.data)))
        if labels:
            return self.pushed(route, labels, ttl, tc), packet
        packet.data = self.marked(packet.data, ttl, tc)
        return [], packet

    def pushed(self, route, labels, ttl, tc, last_ttl=None):
        """RFC 3443 §3.6, and RFC 6790 §4.2 for the pair."""
        ttl = ttl if is_uniform(route) else self.node.get("pipe_ttl", 255)
        stack = [Entry(label, ttl, tc) for label in labels + route.get("labels", [])]
        stack[-1] = stack[-1]._replace(ttl=last_ttl or ttl)
        if route.get("entropy_label"):
            at = min(route.get("entropy", {}).get("below", 1), len(labels))
            stack[at:at] = stack[at - 1]._replace(label=ELI), Entry(ANY_ENTROPY, 0, tc)
        return stack

    def class_of(self, dscp):
        listed = [each["tc"] for each in self.node.get("classes", []) if dscp in each["dscp"]]
        return listed[0] if listed else dscp >> 3

    def marked(self, data, ttl, tc):
        dscp = ip.dscp(data)
        if tc is not None and tc != self.class_of(dscp):
            listed = [each["dscp"][0] for each in self.node.get("classes", []) if each["tc"] == tc]
            dscp = listed[0] if listed else tc << 3
        return ip.rewritten(data, ip.ttl(data) if ttl is None else ttl, dscp)

    def send(self, link, stack, packet):
        port = self.ports[link["port"]]
        labels = bytearray(f.label_stack(stack) if stack else b"")
        if packet.labelled:
            labels[-2] &= 0xFE  # the bottom is further down
        payload = bytes(labels) + packet.data
        if len(payload) > port["mtu"]:
            raise Dropped("mtu_exceeded")
        frame = f.ethernet(f.MPLS if stack else ip.ethertype(payload), payload, to=link["mac"],
                           source=port["mac"],
                           tags=[(f.VLAN, link["vlan"])] if "vlan" in link else [])
        places = [n for n, entry in enumerate(stack) if entry.label == ANY_ENTROPY]
        return Sent(port["name"], frame,
                    len(frame) - len(payload) + 4 * places[0] if places else None)
