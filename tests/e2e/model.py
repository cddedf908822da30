"""Forwarding, one frame at a time, as docs/forwarding.md, docs/edge.md and their RFCs have it.

The model has no hash. For a frame it gives the hash keys, and what each live next hop would send.
It covers a node whose slow path takes nothing.
"""

import functools
import ipaddress
from collections.abc import Callable
from dataclasses import dataclass, replace

import frames as f
import model_ip as ip
import model_pseudowires as wires
import model_tunnels as tunnels
from frames import ELI, EXTENSION, GAL, Entry
from model_ip import Dropped, number
from model_keys import hash_keys
from model_packet import Packet

IPV4_NULL, ALERT, IPV6_NULL, IMPLICIT_NULL, OAM_ALERT = 0, 1, 2, 3, 14
PAYLOADS = {IPV4_NULL: [f.IPV4], IPV6_NULL: [f.IPV6]}
MAX_LOOKUPS, MAX_LEAKS = 32, 4
DISCARDS = {"blackhole": "blackhole", "unreachable": "unreachable_route", "prohibit": "prohibited"}
ANY_ENTROPY = 0xFFFFF  # stands for the label that the node makes
FLOW_LABEL = Entry(ANY_ENTROPY, 1)  # RFC 6391 §1.3


@dataclass
class Sent:
    port: str
    frame: bytes
    entropy: int  # the bits that follow from the hash, and are clear in `frame`
    fields: set  # those that are set in the objects that it went through


@dataclass
class Fate:
    """`ways` has a Sent or a drop reason for each live link, or one drop reason under None."""

    ways: dict
    route: object = None
    path_keys: tuple = ()
    entropy_keys: tuple = ()
    happen: Callable = lambda: None


@dataclass
class Meter:
    """Its rate is so low that only a few bytes come back during a replay."""

    left: int

    def has(self, size):
        if 0 < size - self.left < 8:
            raise ip.ForTheNode  # too close to call
        return size <= self.left

    def take(self, size):
        self.left -= size


def is_uniform(route):
    return route.get("ttl_model", "uniform") == "uniform"


def ends_lsp(route):
    return "pop" in route and "pseudowire" not in route["pop"]


def tags_of(link, tc):
    priority = tc << 13 if link.get("priority_from_tc") else 0
    return [(tpid, priority | link[name])
            for tpid, name in [(link.get("tpid", f.VLAN), "vlan"), (f.VLAN, "inner_vlan")]
            if name in link]


def route_of_junction(junction):
    hops = [{**nhop, "labels": nhop["via_labels"] + [nhop["label"]]} for nhop in junction["nhops"]]
    return {**junction, "next_hops": hops}


class Model:
    def __init__(self, config):
        self.node = config["node"]
        self.ports, self.links, self.groups, self.tunnels, self.pseudowires = (
            {each["name"]: each for each in config[kind]}
            for kind in ("ports", "links", "groups", "tunnels", "pseudowires"))
        self.own_addresses = {ipaddress.ip_address(each["source"]) for each in config["tunnels"]}
        self.meters = {}
        self.interfaces = {each["port"]: each for each in config["interfaces"]}
        self.labels = {route["label"]: route for route in config["label_routes"]}
        self.labels |= {each["label"]: route_of_junction(each) for each in config["junctions"]}
        self.prefixes = sorted(((ipaddress.ip_network(route["prefix"]), route)
                                for route in config["ip_routes"]), key=lambda p: -p[0].prefixlen)

    def fate(self, port, frame):
        """None for what only the slow path understands. `Fate.happen` spends its bandwidth."""
        try:
            tags, ethertype, data = wires.link_header(frame)
            if pseudowire := self.pseudowire_at(port, tags):
                if ethertype == wires.MAC_CONTROL:
                    raise Dropped("pause_frame")
                packet = Packet(frame, False, "", tc=tags[0] >> 13 if tags else 0)
                return self.spread(pseudowire, packet, self.enter_pseudowire, 255)
            return self.route(self.receive(port, tags, ethertype, data))
        except Dropped as drop:
            return Fate({None: drop.reason})
        except ip.ForTheNode:
            return None

    def route(self, packet):
        route = self.look_up_labels(packet) if packet.labelled else None
        if route and packet.ttl_from_pair and not is_uniform(route):
            packet.ttl = None
        if route and "pop" in route:
            pseudowire = self.pseudowires[route["pop"]["pseudowire"]]
            if packet.top().ttl <= 1:
                raise Dropped("ttl_expired")
            frame = wires.delivered(pseudowire, packet, self.ports[pseudowire["port"]]["mtu"])
            sent = Sent(pseudowire["port"], frame, 0, {"pop.pseudowire"})
            return Fate({"circuit": sent}, id(route))
        if route:
            rewrite = self.stitch if "stitch" in route else self.switch
            return self.spread(route, packet, rewrite, packet.top().ttl)
        packet.data = ip.routable(packet.data)
        source, destination = ip.addresses(packet.data)
        if not packet.vrf and {source, destination} & self.own_addresses:
            tunnel = tunnels.tunnel_between(self.tunnels.values(), destination, source)
            if not tunnel or "esp" in tunnel:
                raise ip.ForTheNode
            return self.route(self.packet_of(*tunnels.opened(tunnel, packet.data), ""))
        route = self.look_up_ip(packet)
        if packet.ttl_from_pair and not is_uniform(route):
            packet.ttl = None
        return self.spread(route, packet, self.impose, packet.lowered(ip.ttl(packet.data)))

    def pseudowire_at(self, port, tags):
        vlan, inner = ([tag & 0xFFF for tag in tags] + [0, 0])[:2]
        return max((each for each in self.pseudowires.values()
                    if (each["port"], each.get("vlan", vlan), each.get("inner_vlan", inner))
                    == (port, vlan, inner)), key=lambda each: "inner_vlan" in each, default=None)

    def receive(self, port, tags, ethertype, data):
        vrf = self.interfaces.get(port, {}).get("vrf", "")
        has_pseudowires = any(each["port"] == port for each in self.pseudowires.values())
        if has_pseudowires or vrf and tags and tags[0] & 0xFFF:
            raise Dropped("unknown_vlan")
        if ethertype in wires.TAG_TYPES:
            raise Dropped("too_many_vlan_tags")
        if ethertype == f.ARP:
            raise ip.ForTheNode
        if ethertype not in (f.MPLS, f.IPV4, f.IPV6):
            raise Dropped("unknown_ethertype")
        if ethertype == f.MPLS and vrf:
            self.check_customers_labels(self.interfaces[port], data)
        return self.packet_of(ethertype, data, "" if ethertype == f.MPLS else vrf)

    def check_customers_labels(self, interface, data):
        """Each that the node would look up must be allowed, and none lead to the default VRF."""
        ranges, at = interface.get("allowed_labels", []), 0
        if not ranges:
            raise Dropped("label_from_customer")
        while len(data) >= at + 4:
            label = number(data[at:at + 4]) >> 12
            if at and label == ELI:
                if data[at + 2] & 1 or len(data) < at + 8:
                    return
                at += 4
            elif not any(each["first"] <= label <= each.get("last", each["first"])
                         for each in ranges):
                raise Dropped("label_from_customer")
            elif not ends_lsp(route := self.labels.get(label, {})):
                return
            if data[at + 2] & 1:
                if not route.get("pop", route).get("vrf"):
                    raise Dropped("label_from_customer")
                return
            at += 4

    def packet_of(self, ethertype, data, vrf):
        if ethertype != f.MPLS and ip.ethertype(data) != ethertype:
            raise Dropped("bad_ip_header")
        packet = Packet(data, ethertype == f.MPLS, vrf)
        if packet.labelled and not packet.peek()[1]:
            packet.peek(1)
        return packet

    def look_up_labels(self, packet):
        """Pops what ends here. Gives the route that switches the top label, if one is left."""
        ended = None  # the route of a popped label that may still have a pair
        has_ended = False
        for _ in range(MAX_LOOKUPS):
            top, bottom = packet.top(), packet.peek()[1]
            if packet.has_pair_on_top():
                if not ended and not self.node.get("pop_top_eli"):
                    raise Dropped("unexpected_eli")
                if not ended:
                    ttl = packet.peek()[0].ttl if packet.ttl is None else packet.ttl
                    packet.ttl = ttl if ttl and is_uniform(self.route_of(IPV4_NULL)) else None
                    packet.ttl_from_pair |= not has_ended
                ended = None
                packet.pop_pair()
            elif top.label == ALERT:
                if bottom:
                    raise Dropped("router_alert_at_bottom")
                packet.alerts, packet.ttl = packet.alerts or [top], top.ttl
                packet.pop()
            elif top.label == EXTENSION and not bottom:
                packet.peek(1)
                raise Dropped("reserved_label")
            elif ends_lsp(route := self.route_of(top.label)):
                self.end_lsp(packet, ended := route)
                has_ended, packet.ttl_from_pair = True, False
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
        destination = ip.addresses(packet.data)[1]
        vrf = packet.vrf
        for _ in range(1 + MAX_LEAKS):
            route = next((route for prefix, route in self.prefixes
                          if route.get("vrf", "") == vrf and destination in prefix), None)
            if not route:
                raise Dropped("no_ip_route")
            if "discard" in route:
                raise Dropped(DISCARDS[route["discard"]])
            if "lookup" not in route:
                return route
            vrf = route["lookup"]["vrf"]
            if not vrf and destination in self.own_addresses:
                raise ip.ForTheNode
        raise Dropped("vrf_loop")

    def live_links(self, hop):
        """A bundle's components stand for it."""
        link = self.links[hop["link"]]
        return [{**link, **each} for each in link.get("components", [link])
                if not self.ports[each["port"]].get("shutdown")
                and hop.get("component", each["port"]) == each["port"]]

    def live_hops(self, route):
        holder = self.groups[route["group"]] if "group" in route else route
        for group in holder, self.groups.get(holder.get("backup_group"), {}):
            if live := [hop for hop in group.get("next_hops", [])
                        if hop["share"] and self.live_links(hop)]:
                return live
        return []

    def spread(self, route, packet, rewrite, ttl):
        fate = Fate({}, id(route), *hash_keys(packet, self.node.get("multipath", {}), route))
        if "bandwidth" in route:
            meter = self.meters.setdefault(id(route), Meter(route["bandwidth"]["burst_bytes"]))
            if meter.has(len(packet.data)):
                fate.happen = functools.partial(meter.take, len(packet.data))
            elif route["bandwidth"]["excess"] == "drop":
                raise Dropped("over_bandwidth")
            elif route["bandwidth"]["excess"] == "mark":
                packet.excess_tc = route["bandwidth"]["excess_tc"]
        if ttl <= 1:
            return replace(fate, ways={None: "ttl_expired"})
        for hop in self.live_hops(route):
            labels = [] if hop["labels"] == [IMPLICIT_NULL] else hop["labels"]
            for link in self.live_links(hop):
                try:
                    rewritten = rewrite(route, labels, replace(packet), ttl - 1)
                    way = self.send(route, hop, link, *rewritten)
                except Dropped as drop:
                    way = drop.reason
                fate.ways[hop["link"], link["port"]] = way
        return replace(fate, ways=fate.ways or {None: "no_next_hop"})

    def enter_pseudowire(self, route, labels, packet, _):
        tc = packet.leaving_tc = packet.class_or(route.get("tc", packet.tc))
        packet.data = wires.carried(route, packet.data)
        stack = self.pushed({**route, "ttl_model": "pipe"}, labels, None, tc, keeps_last=True)
        return stack + [FLOW_LABEL] * route.get("flow_label", False), packet

    def stitch(self, route, labels, packet, ttl):
        """RFC 6073: the last label takes the old one's place, and the others begin an LSP."""
        tc = packet.leaving_tc = packet.class_or(packet.top().tc)
        packet.pop()
        renews = route["stitch"]["flow_label"] != "keep"
        if renews and packet.labelled:
            entry, bottom = packet.peek()
            if renews := bottom and entry.label > 15:
                packet.pop()
        stack = self.pushed({**route, "ttl_model": "pipe"}, labels, None, tc, ttl, keeps_last=True)
        return stack[:-1] + self.alerts(packet, ttl) + stack[-1:] + [FLOW_LABEL] * renews, packet

    def alerts(self, packet, ttl):
        return [alert._replace(ttl=ttl) for alert in packet.alerts]

    def switch(self, route, labels, packet, ttl):
        """RFC 3032 §2.4 and RFC 3443 §3. Gives the new entries, and what lies under them."""
        tc = packet.leaving_tc = packet.class_or(packet.top().tc)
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
            packet.tc = tc if route.get("propagate_tc") else packet.excess_tc
            if packet.labelled:
                stack = [packet.top()]
                packet.pop()
            else:
                packet.data = ip.exposed(packet.data)
                packet.data = self.marked(packet.data, packet.lowered(ip.ttl(packet.data)),
                                          packet.tc)
        return self.alerts(packet, ttl) * bool(stack) + stack, packet

    def impose(self, route, labels, packet, ttl):
        packet.data = self.marked(packet.data, ttl, packet.tc)
        tc = packet.class_or(route.get("tc", self.class_of(ip.dscp(packet.data))))
        packet.leaving_tc = tc
        if labels:
            return self.pushed(route, labels, ttl, tc), packet
        packet.data = self.marked(packet.data, ttl, tc)
        return [], packet

    def pushed(self, route, labels, ttl, tc, last_ttl=None, keeps_last=False):
        """RFC 3443 §3.6, and RFC 6790 §4.2 for the pair, which stays above a pseudowire's label."""
        ttl = ttl if is_uniform(route) else self.node.get("pipe_ttl", 255)
        stack = [Entry(label, ttl, tc) for label in labels + route.get("labels", [])]
        stack[-1] = stack[-1]._replace(ttl=last_ttl or ttl)
        entropy = route.get("entropy", {})
        lowest = min(entropy.get("below", 1), len(labels), len(stack) - keeps_last)
        step = entropy.get("readable_depth", 255) - 2  # RFC 8662 §4
        for at in range(lowest, 0, -step) if route.get("entropy_label") else ():
            stack[at:at] = stack[at - 1]._replace(label=ELI), Entry(ANY_ENTROPY, 0, tc)
        return stack

    def class_of(self, dscp):
        listed = [each["tc"] for each in self.node.get("classes", []) if dscp in each["dscp"]]
        return listed[0] if listed else dscp >> 3

    def dscp_of(self, tc):
        listed = [each["dscp"][0] for each in self.node.get("classes", []) if each["tc"] == tc]
        return listed[0] if listed else tc << 3

    def marked(self, data, ttl, tc):
        dscp = ip.dscp(data)
        if tc is not None and tc != self.class_of(dscp):
            dscp = self.dscp_of(tc)
        return ip.rewritten(data, ttl, dscp)

    def send(self, route, hop, link, stack, packet):
        """The frame is made with all bits of the entropy clear and with all set."""
        tunnel, port = self.tunnels.get(hop.get("tunnel")), self.ports[link["port"]]
        room, frames = self.mtu_of(hop), []
        for entropy in 0, -1:
            entries = [each._replace(label=entropy & ANY_ENTROPY) if each.label == ANY_ENTROPY
                       else each for each in stack]
            labels = bytearray(f.label_stack(entries) if stack else b"")
            if packet.labelled:
                labels[-2] &= 0xFE  # the bottom is further down
            payload = bytes(labels) + packet.data
            if tunnel:
                payload = self.tunnelled(tunnel, stack, packet, payload, entropy)
            if len(payload) > room:
                raise Dropped("mtu_exceeded")
            frames.append(f.ethernet(
                f.MPLS if stack and not tunnel else ip.ethertype(payload), payload, to=link["mac"],
                source=port["mac"], tags=tags_of(link, packet.leaving_tc)))
        return Sent(port["name"], frames[0], number(frames[0]) ^ number(frames[1]),
                    {*route, *hop, *link, *(tunnel or ())})

    def mtu_of(self, hop):
        link = self.links[hop["link"]]
        ports = [each["port"] for each in link.get("components", [link])
                 if hop.get("component", each["port"]) == each["port"]]
        return min(self.tunnels.get(hop.get("tunnel"), {}).get("mtu", 65535),
                   *(self.ports[port]["mtu"] for port in ports))

    def tunnelled(self, tunnel, stack, packet, payload, entropy):
        """A labelled packet has the class that its route gave it, and no ECN (RFC 6040 §4.1)."""
        if stack:
            tos = self.dscp_of(packet.leaving_tc) << 2
            return tunnels.encapsulated(tunnel, f.MPLS, payload, tos, entropy)
        ethertype, tos = ip.ethertype(payload), ip.tos(payload)
        if tunnel["type"] == "mpls_in_udp":
            null = Entry(IPV4_NULL if ethertype == f.IPV4 else IPV6_NULL, ip.ttl(payload),
                         packet.leaving_tc)
            ethertype, payload = f.MPLS, f.label_stack([null]) + payload
        return tunnels.encapsulated(tunnel, ethertype, payload, tos, entropy)
