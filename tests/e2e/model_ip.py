"""The model's view of an IP header: RFC 791, 1624, 1812 §5.2.2 and §5.3.7, and 8200."""

import ipaddress

import frames as f

CLASS_E = ipaddress.ip_network("240.0.0.0/4")  # which ends in the broadcast address
NEVER_ROUTED = [ipaddress.ip_network(prefix) for prefix in (
    "0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3", "::/127", "fe80::/10", "ff00::/8")]


class Dropped(Exception):
    def __init__(self, reason):
        self.reason = reason


class ForTheNode(Exception):
    pass


def need(data, size):
    if len(data) < size:
        raise Dropped("truncated")
    return data[:size]


def number(data):
    return int.from_bytes(data, "big")


def ethertype(data):
    return {4: f.IPV4, 6: f.IPV6}.get(number(data[:1]) >> 4)


def is_v4(data):
    return ethertype(data) == f.IPV4


def header_size(data):
    return (data[0] & 15) * 4 if is_v4(data) else 40


def claimed_size(data):
    return number(data[2:4]) if is_v4(data) else 40 + number(data[4:6])


def ttl(data):
    return data[8 if is_v4(data) else 7]


def tos(data):
    return data[1] if is_v4(data) else number(data[:2]) >> 4 & 0xFF


def dscp(data):
    return tos(data) >> 2


def addresses(data):
    both = (data[12:16], data[16:20]) if is_v4(data) else (data[8:24], data[24:40])
    return tuple(map(ipaddress.ip_address, both))


def whole(data, complaint):
    """The packet without the link's padding."""
    need(data, 20 if is_v4(data) else 40)
    if not 20 <= header_size(data) <= claimed_size(data):
        raise Dropped(complaint)
    return need(data, claimed_size(data))


def exposed(data):
    if ethertype(data) is None:
        raise Dropped("bad_payload")
    return whole(data, "bad_payload")


def routable(data):
    data = whole(data, "bad_ip_header")
    if is_v4(data) and f.checksum(data[:header_size(data)]):
        raise Dropped("bad_ip_header")
    source, destination = addresses(data)
    if destination.is_multicast or destination in CLASS_E:
        raise Dropped("not_unicast")
    if destination.version == 6 and destination.is_link_local:
        raise ForTheNode
    if any(address in prefix for address in (source, destination) for prefix in NEVER_ROUTED):
        raise Dropped("martian")
    return data


def rewritten(data, new_ttl, new_dscp):
    """A checksum that was wrong stays as wrong, for the next router to find."""
    out = bytearray(data)
    if not is_v4(data):
        out[:2] = (number(data[:2]) & 0xF03F | new_dscp << 6).to_bytes(2, "big")
        out[7] = new_ttl
        return bytes(out)
    out[1], out[8] = new_dscp << 2 | data[1] & 3, new_ttl
    if out != data:
        before = bytes(~byte & 0xFF for byte in data[:12])
        out[10:12] = f.checksum(before + out[:10]).to_bytes(2, "big")
    return bytes(out)
