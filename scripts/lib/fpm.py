"""Writes FPM frames as zebra does, and starts a real braid-frr, for the tests and perf/."""

import ipaddress
import socket
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from daemon import Program

NEW_ROUTE, DELETE_ROUTE, NEW_OBJECT, DELETE_OBJECT = 24, 25, 104, 105
KERNEL, BGP, ISIS, STATIC = 2, 186, 187, 196
UNICAST, BLACKHOLE, UNREACHABLE, PROHIBIT = 1, 6, 7, 8
MAIN, AF_MPLS, MPLS_ENCAPSULATION = 254, 28, 1
PORT = 2620


class Hop(NamedTuple):
    interface: int
    gateway: str = ""
    labels: Sequence[int] = ()
    weight: int = 1


def attribute(kind: int, value: bytes | int) -> bytes:
    data = struct.pack("I", value) if isinstance(value, int) else value
    return struct.pack("HH", 4 + len(data), kind) + data + bytes(-len(data) % 4)


def message(kind: int, body: bytes) -> bytes:
    return struct.pack("IHHII", 16 + len(body), kind, 0x501, 0, 0) + body


def frame(*messages: bytes) -> bytes:
    return struct.pack("!BBH", 1, 1, 4 + sum(map(len, messages))) + b"".join(messages)


def stack(labels: Sequence[int]) -> bytes:
    return b"".join(struct.pack("!I", label << 12 | (n == len(labels)) << 8)
                    for n, label in enumerate(labels, 1))


def encapsulation(labels: Sequence[int], type_at: int) -> bytes:
    return (attribute(type_at, struct.pack("H", MPLS_ENCAPSULATION))
            + attribute(type_at + 1, attribute(1, stack(labels)))) if labels else b""


def hop_attributes(hop: Hop, family: int) -> bytes:
    data = (attribute(19, stack(hop.labels)) if family == AF_MPLS and hop.labels
            else encapsulation(hop.labels, 21))
    if not hop.gateway:
        return data
    address = ipaddress.ip_address(hop.gateway).packed
    own = socket.AF_INET if len(address) == 4 else socket.AF_INET6
    return data + (attribute(5, address) if own == family
                   else attribute(18, struct.pack("H", own) + address))


def route(key: str | int, *hops: Hop, by: int = 0, table: int = MAIN, protocol: int = STATIC,
          kind: int = UNICAST, deletes: bool = False, more: bytes = b"") -> bytes:
    """A prefix or a label, with its hops or `by` a next-hop object."""
    if isinstance(key, int):
        family, length, destination = AF_MPLS, 20, stack([key])
    else:
        text, length_text = key.split("/")
        family, length = socket.AF_INET6 if ":" in text else socket.AF_INET, int(length_text)
        destination = socket.inet_pton(family, text)
    body = (struct.pack("8BI", family, length, 0, 0, 0, protocol, 0, kind, 0)
            + attribute(1, destination) + attribute(15, table) + more)
    if by:
        body += attribute(30, by)
    if len(hops) == 1:
        body += attribute(4, hops[0].interface) + hop_attributes(hops[0], family)
    elif hops:
        parts = [hop_attributes(hop, family) for hop in hops]
        body += attribute(9, b"".join(
            struct.pack("HBBi", 8 + len(part), 0, hop.weight - 1, hop.interface) + part
            for hop, part in zip(hops, parts)))
    return message(DELETE_ROUTE if deletes else NEW_ROUTE, body)


def next_hop(number: int, what: Hop | dict[int, int] | None) -> bytes:
    """One hop, a group's members with their weights, or None to delete it."""
    body = bytes(8) + attribute(1, number)
    if isinstance(what, Hop):
        body += (attribute(5, what.interface) + encapsulation(what.labels, 7)
                 + attribute(6, ipaddress.ip_address(what.gateway).packed))
    elif what:
        body += attribute(2, b"".join(struct.pack("II", member, weight - 1)
                                      for member, weight in what.items()))
    return message(NEW_OBJECT if what else DELETE_OBJECT, body)


class Agent(Program):
    """Looks for FRR's sockets in `folder`."""

    def __init__(self, folder: Path, target: str, *options: str,
                 prefix: Sequence[str] = ()) -> None:
        super().__init__("braid-frr", folder, ["--target", target, "--vty-dir", folder, *options],
                         prefix)
        self.await_log("listening for zebra")
