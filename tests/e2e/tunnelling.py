"""Tunnel packets by Scapy, and the configuration that matches them."""

from scapy.layers.inet import ICMP, IP, UDP, fragment
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6, IPv6ExtHdrFragment, fragment6
from scapy.layers.l2 import GRE

import frames as f
from replaying import prefix_route, unlabelled

TYPES = [("ip_in_ip", 4), ("ip_in_ip", 6), ("gre", 4), ("gre_key_entropy", 4), ("gre6", 6),
         ("gre_in_udp", 4), ("gre_in_udp", 6), ("mpls_in_udp", 4), ("mpls_in_udp", 6)]
NEAR = {4: "192.0.2.1", 6: "2001:db8::1"}
FAR = {4: "203.0.113.7", 6: "2001:db8:7::7"}
PLAIN = [prefix_route(labels=[]), prefix_route(prefix="2001:db8:2::/48", labels=[])]


def tunnel(kind, version=4, **more):
    return {"name": "wan", "type": kind, "source": NEAR[version], "destination": FAR[version],
            **more}


def through(labels=(200,), **more):
    return {"next_hops": [{"link": "l0", "labels": list(labels), "tunnel": "wan"}], **more}


def ip_layer(data):
    return (IP if data[0] >> 4 == 4 else IPv6)(data)


def wrap(kind, version, inner, labelled=False, *, source=None, to=None, tos=0, udp=None, gre=None):
    """As the far end would send it."""
    ethertype = f.MPLS if labelled else f.IPV4 if inner[0] >> 4 == 4 else f.IPV6
    ends = {"src": source or FAR[version], "dst": to or NEAR[version]}
    outer = IP(tos=tos, **ends) if version == 4 else IPv6(tc=tos, **ends)
    if kind == "ip_in_ip":
        number = {f.MPLS: 137, f.IPV4: 4, f.IPV6: 41}[ethertype]
        setattr(outer, "proto" if version == 4 else "nh", number)
    if kind.endswith("udp"):
        outer /= UDP(**{"sport": 50000, "dport": 4754 if "gre" in kind else 6635, **(udp or {})})
    if "gre" in kind:
        outer /= GRE(**{"proto": ethertype, "key_present": "key" in kind, **(gre or {})})
    return bytes(outer / inner)


def pieces(packet, size, number=1):
    whole = ip_layer(packet)
    if whole.version == 4:
        whole.id = number
        return [bytes(piece) for piece in fragment(whole, size)]
    header = IPv6(src=whole.src, dst=whole.dst) / IPv6ExtHdrFragment(id=number, nh=whole.nh)
    return [bytes(piece) for piece in fragment6(header / packet[40:], size + 48)]


def too_big(packet, mtu, **fields):
    """The frame that a router on the way sends back."""
    if packet[0] >> 4 == 4:
        error = IP(src="192.0.2.99", dst=NEAR[4]) / ICMP(type=3, code=4, nexthopmtu=mtu)
        return unlabelled(bytes(error / packet[:28]), **fields)
    error = IPv6(src="2001:db8::99", dst=NEAR[6]) / ICMPv6PacketTooBig(mtu=mtu)
    return unlabelled(bytes(error / packet[:1000]), **fields)
