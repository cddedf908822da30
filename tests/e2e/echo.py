"""MPLS echo messages, built and read straight from RFC 8029 §3 and RFC 8012 §6."""

import ipaddress
import struct
from dataclasses import dataclass, field

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6

import frames as f

L_FLAG, E_FLAG, I_FLAG, N_FLAG = 8, 4, 2, 1
CHANNEL = bytes.fromhex("10000021")


def packed(address):
    return ipaddress.ip_address(address).packed


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def tlvs(data):
    while data:
        kind, size = struct.unpack_from("!HH", data)
        yield kind, data[4:4 + size]
        data = data[4 + size + -size % 4:]


def prefix_fec(kind, prefix, before=b""):
    address, length = prefix.split("/")
    return tlv(kind, before + packed(address) + bytes([int(length)]))


def ldp(prefix):
    return prefix_fec(2 if ":" in prefix else 1, prefix)


def nil(label=0):
    return tlv(16, struct.pack("!I", label << 12))


def entropy_fec(label=16):
    return tlv(33, struct.pack("!I", label << 12))


def section(kind=0, information=b""):
    return struct.pack("!BHx", kind, len(information)) + information


def address_mask(base="127.0.0.0", size=256):
    return section(8, packed(base) + b"\xff" * (size // 8))


def label_mask(base=1024, size=256):
    return section(9, struct.pack("!I", base) + b"\xff" * (size // 8))


def combined(addresses=address_mask(), labels=section(), associated=b""):
    return section(10, addresses + labels + struct.pack("!HH", len(associated), 0) + associated)


def mapping(labels=(), multipath=None, to="192.0.2.1", flags=0):
    parts = tlv(2, f.label_stack([f.Entry(label, 0) for label in labels])) if labels else b""
    parts += tlv(1, multipath) if multipath else b""
    numbered = to.startswith("192.")
    return tlv(20, struct.pack("!HBB", 1500, 1 if numbered else 2, flags) + packed(to)
               + (packed(to) if numbered else bytes(4)) + struct.pack("!xxH", len(parts)) + parts)


def old_mapping(labels=(), multipath=section(), to="192.0.2.1", flags=0):
    """RFC 4379 §3.3."""
    return tlv(2, struct.pack("!HBB", 1500, 1, flags) + packed(to) * 2
               + struct.pack("!BxH", multipath[0], len(multipath) - 4) + multipath[4:]
               + (f.label_stack([f.Entry(label, 0) for label in labels]) if labels else b""))


def message(fecs, *more, flags=1, mode=2, version=1):
    return (struct.pack("!HHBBxxIIQQ", version, flags, 1, mode, 0xABCD, 7, 0x1122334455667788, 0)
            + (tlv(1, b"".join(fecs)) if fecs else b"") + b"".join(more))


def packet(data, to="127.0.0.1", source=None):
    header = (IPv6(src=source or "2001:db8::7", dst=to, hlim=1) if ":" in to
              else IP(src=source or "192.0.2.7", dst=to, ttl=1))
    return bytes(header / UDP(sport=4000, dport=3503) / data)


def read_section(data, size=4):
    """The type, the values, and what follows."""
    kind, length = struct.unpack_from("!BH", data)
    body, step = data[4:4 + length], 4 if kind == 9 else size
    numbers = [int.from_bytes(body[at:at + step], "big") for at in range(0, len(body), step)]
    if kind == 4:
        numbers = [n for low, high in zip(numbers[::2], numbers[1::2])
                   for n in range(low, high + 1)]
    elif kind in (8, 9):
        mask = body[step:]
        numbers = [numbers[0] + n for n in range(8 * len(mask)) if mask[n // 8] << n % 8 & 0x80]
    return kind, numbers, data[4 + length:]


@dataclass
class Mapping:
    mtu: int
    flags: int
    to: str
    labels: list = field(default_factory=list)
    changes: list = field(default_factory=list)
    multipath: bytes = b""
    kind: int = 0
    addresses: list = field(default_factory=list)
    entropies: list = field(default_factory=list)
    associated: list = field(default_factory=list)

    def take_multipath(self, value, size):
        self.multipath, self.kind = value, value[0]
        if self.kind == 10:
            _, self.addresses, rest = read_section(value[4:], size)
            _, self.entropies, rest = read_section(rest)
            labels = rest[4:4 + int.from_bytes(rest[:2], "big")]
            self.associated = [int.from_bytes(labels[at:at + 3], "big") >> 4
                               for at in range(0, len(labels), 3)]
        else:
            (self.entropies if self.kind == 9 else self.addresses).extend(
                read_section(value, size)[1])


class Reply:
    def __init__(self, ip):
        self.ip = (IP if ip[0] >> 4 == 4 else IPv6)(ip)
        self.data = bytes(self.ip[UDP].payload)
        self.code, self.subcode = self.data[6:8]
        self.tlvs = list(tlvs(self.data[32:]))
        self.mappings = [self.mapping(value) for kind, value in self.tlvs if kind == 20]
        self.old_mappings = [self.old_mapping(value) for kind, value in self.tlvs if kind == 2]

    def old_mapping(self, value):
        mtu, flags, kind, size = struct.unpack_from("!HxB8xBxH", value)
        labels = [word >> 12 for (word,) in struct.iter_unpack("!I", value[16 + size:])]
        found = Mapping(mtu, flags, str(ipaddress.ip_address(value[4:8])), labels)
        found.take_multipath(section(kind, value[16:16 + size]), 4)
        return found

    def mapping(self, value):
        mtu, kind, flags = struct.unpack_from("!HBB", value)
        found = Mapping(mtu, flags, str(ipaddress.ip_address(value[4:20 if kind > 2 else 8])))
        start = {3: 40, 4: 28}.get(kind, 16)
        for part, body in tlvs(value[start:]):
            if part == 1:
                found.take_multipath(body, 4 if self.ip.version == 4 else 16)
            elif part == 2:
                found.labels = [word >> 12 for (word,) in struct.iter_unpack("!I", body)]
            else:
                found.changes.append(body[4:] if body[0] == 1 else "pop")
        return found
