"""The model's hash keys: RFC 7325 §2.4.5, and the list in docs/forwarding.md."""

import model_ip as ip
from frames import ELI, EXTENSION, TCP, UDP
from model_ip import number
from model_pseudowires import link_header

WITH_PORTS = TCP, UDP, 33, 132, 136
FRAGMENT, AUTHENTICATION = 44, 51
EXTENSION_HEADERS = 0, 43, AUTHENTICATION, 60, 135, 139, 140
LEAST_PAYLOAD, CRC = 46, 4


def hash_keys(packet, settings, route):
    """The keys that choose the next hop, and those that make an entropy label."""
    wishes, mode = route.get("multipath", {}), route.get("entropy", {}).get("mode")
    if mode == "random":
        return object(), object()
    if mode == "fixed":
        return (), ()
    if "port" in route:
        has_flows = route.get("flow_label") or route.get("entropy_label")
        return (frame_keys(packet.data, settings) if has_flows else (),) * 2
    if route.get("stitch", {}).get("flow_label") == "recompute":
        return packet.data[4:], packet.data[4:]
    labels, payload = label_keys(packet, settings) if packet.labelled else ((), packet.data)
    if wishes.get("oa_depth") == 1:
        return (() if route.get("entropy_label") else labels[:1],) * 2
    inner = () if "stitch" in route else ip_keys(payload, settings)
    if route.get("entropy_label") or wishes.get("ip_allowed", True):
        return (labels, inner), (labels, inner)
    return (labels, ()), (labels, inner)


def frame_keys(frame, settings):
    """Of a pseudowire's frame. What is not plain IP may give any keys."""
    tags, ethertype, data = link_header(frame)
    keys = ip_keys(data, settings) if ip.ethertype(data) == ethertype else ()
    return frame[:12], *(tag & 0xFFF for tag in tags), ethertype, keys or data


def label_keys(packet, settings):
    """Also gives the payload, if that may give keys too."""
    keys, data, depth = [], packet.data, packet.popped
    previous, bottom = None, False
    while not bottom and len(data) >= 4:
        label, bottom = number(data[:4]) >> 12, data[2] & 1
        data, depth = data[4:], depth + 1
        if label > 15 and previous != EXTENSION and depth <= settings.get("max_depth", 16):
            keys.append(label)
        if settings.get("entropy_label", True) and (previous == ELI or label == ELI and bottom):
            return tuple(keys), b""
        previous = None if previous == EXTENSION and label != ELI else label
    return tuple(keys), data if bottom and depth <= settings.get("ip_depth", 16) else b""


def ip_keys(data, settings):
    if not settings.get("ip", True) or len(data) < 20 or not ip.ethertype(data):
        return ()
    size = ip.claimed_size(data)
    if not 20 <= ip.header_size(data) <= size <= len(data) <= max(size, LEAST_PAYLOAD) + CRC:
        return ()
    if not settings.get("ports", True):
        return ip.addresses(data)
    protocol, rest = transport(data[:size])
    flow_label = None if ip.is_v4(data) else number(data[:4]) & 0xFFFFF
    ports = rest[:4] if protocol in WITH_PORTS and len(rest) >= 4 else None
    return *ip.addresses(data), protocol, flow_label, ports


def transport(data):
    """The protocol, and its header unless the packet is a fragment."""
    if ip.is_v4(data):
        return data[9], b"" if number(data[6:8]) & 0x3FFF else data[ip.header_size(data):]
    protocol, rest = data[6], data[40:]
    for _ in range(16):
        if protocol == FRAGMENT and len(rest) >= 2:
            return rest[0], b""
        if protocol not in EXTENSION_HEADERS or len(rest) < 2:
            break
        size = 4 * rest[1] + 8 if protocol == AUTHENTICATION else 8 * rest[1] + 8
        protocol, rest = rest[0], rest[size:]
    return protocol, rest
