"""Builds and takes apart Ethernet frames and pcap files, for the tests and perf/."""

import ipaddress
import itertools
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

PORT_MAC = "02:00:00:00:00:01"
ELI, GAL, EXTENSION = 7, 13, 15
IPV4, ARP, IPV6, MPLS, VLAN, SERVICE_VLAN = 0x0800, 0x0806, 0x86DD, 0x8847, 0x8100, 0x88A8
ICMP, TCP, UDP, ICMPV6 = 1, 6, 17, 58


class Entry(NamedTuple):
    """A label stack entry. Its position gives the bottom-of-stack bit."""

    label: int
    ttl: int = 64
    tc: int = 0


class Parsed(NamedTuple):
    destination: str
    source: str
    vlans: list[int]
    ethertype: int
    stack: list[Entry]
    payload: bytes


def checksum(data: bytes) -> int:
    total: int = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + bytes(len(data) % 2)))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return ~total & 0xFFFF


def segment(source: int, destination: int, body: bytes = bytes(18)) -> bytes:
    """A UDP datagram. Its ports lie where those of TCP, SCTP and DCCP do."""
    return struct.pack("!HHHH", source, destination, 8 + len(body), 0) + body


def ipv4(source: int | str, destination: int | str, data: bytes, protocol: int = UDP, *,
         ttl: int = 64, tos: int = 0, fragment: int = 0, options: bytes = b"") -> bytes:
    size = 20 + len(options)
    header = struct.pack("!BBHHHBBH4s4s", 0x40 | size // 4, tos, size + len(data), 1, fragment, ttl,
                         protocol, 0, ipaddress.IPv4Address(source).packed,
                         ipaddress.IPv4Address(destination).packed) + options
    return header[:10] + struct.pack("!H", checksum(header)) + header[12:] + data


def ipv6(source: int | str, destination: int | str, data: bytes, protocol: int = UDP, *,
         ttl: int = 64, tos: int = 0, flow_label: int = 0) -> bytes:
    return struct.pack("!IHBB16s16s", 6 << 28 | tos << 20 | flow_label, len(data), protocol, ttl,
                       ipaddress.IPv6Address(source).packed,
                       ipaddress.IPv6Address(destination).packed) + data


def mac(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))


def ethernet(ethertype: int, payload: bytes, *, to: str = PORT_MAC,
             source: str = "02:00:00:00:00:fe", tags: Sequence[tuple[int, int]] = ()) -> bytes:
    """Each tag is its ethertype and its VLAN."""
    tagged = b"".join(struct.pack("!HH", *tag) for tag in tags)
    return mac(to) + mac(source) + tagged + struct.pack("!H", ethertype) + payload


def label_stack(stack: Sequence[int | Entry]) -> bytes:
    entries = [item if isinstance(item, Entry) else Entry(item) for item in stack]
    words = [entry.label << 12 | entry.tc << 9 | entry.ttl for entry in entries]
    words[-1] |= 0x100
    return struct.pack(f"!{len(words)}I", *words)


def labelled(stack: Sequence[int | Entry], payload: bytes, *, to: str = PORT_MAC,
             tags: Sequence[tuple[int, int]] = ()) -> bytes:
    return ethernet(MPLS, label_stack(stack) + payload, to=to, tags=tags)


def parse(frame: bytes) -> Parsed:
    at, vlans, stack = 12, [], []
    while (ethertype := int.from_bytes(frame[at:at + 2], "big")) in (VLAN, SERVICE_VLAN):
        vlans.append(int.from_bytes(frame[at + 2:at + 4], "big"))
        at += 4
    at += 2
    bottom = ethertype != MPLS
    while not bottom:
        (word,) = struct.unpack_from("!I", frame, at)
        stack.append(Entry(word >> 12, word & 0xFF, word >> 9 & 7))
        bottom = bool(word & 0x100)
        at += 4
    return Parsed(frame[:6].hex(":"), frame[6:12].hex(":"), vlans, ethertype, stack, frame[at:])


def write_timed_pcap(path: Path, frames: Iterable[tuple[int, bytes]], link_type: int = 1) -> None:
    """Each frame comes with its time in microseconds."""
    with path.open("wb") as out:
        out.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, link_type))
        for time, frame in frames:
            out.write(struct.pack("<IIII", *divmod(time, 10**6), len(frame), len(frame)) + frame)


def write_pcap(path: Path, frames: Iterable[bytes], *, link_type: int = 1, start_us: int = 0,
               step_us: int = 10) -> None:
    write_timed_pcap(path, zip(itertools.count(start_us, step_us), frames), link_type)


def read_timed_pcap(path: Path) -> Iterator[tuple[int, bytes]]:
    """Reads what this machine wrote, so the byte order is known. Times are in microseconds."""
    data, at = path.read_bytes(), 24
    per_microsecond = 1000 if data.startswith(struct.pack("<I", 0xA1B23C4D)) else 1
    while at < len(data):
        seconds, rest, length = struct.unpack_from("<III", data, at)
        yield seconds * 10**6 + rest // per_microsecond, data[at + 16:at + 16 + length]
        at += 16 + length


def read_pcap(path: Path) -> Iterator[bytes]:
    return (frame for _, frame in read_timed_pcap(path))
