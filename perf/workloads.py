"""Traffic and routes for perf/rates."""

import ipaddress
import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import frames as f
from daemon import Json

LINKS = 8


@dataclass
class Workload:
    frames: list[bytes] = field(default_factory=list)
    config: Json = field(default_factory=dict)
    forwarded: float = 1  # the part of the frames that should leave
    more_ports: list[Json] = field(default_factory=list)
    encrypts: bool = False


@dataclass(frozen=True)
class Kind:
    """What one route does, and what its frames carry below the top label."""

    shares: tuple[int, ...] = (1,)
    labels_out: int = 1
    labels_below: int = 0
    entropy_label: bool = False
    ipv6: bool = False
    vlan: bool = False
    ttl: int = 64
    size: int = 46  # of an IPv4 packet


KINDS = {
    "swap": Kind(),
    "vlan": Kind(vlan=True),
    "pop": Kind(labels_out=0),
    "push": Kind(labels_out=3),
    "entropy": Kind(shares=(5, 3, 7), entropy_label=True),
    "five-tuple": Kind(shares=(1,) * LINKS, labels_below=1),
    "deep": Kind(shares=(2, 1, 1, 1), labels_below=6, ipv6=True),
}


def generator() -> random.Random:
    """Its seed comes from that of the module `random`."""
    return random.Random(random.getrandbits(32))


def any_label(rng: random.Random) -> int:
    return rng.randrange(16, 1 << 20)


def packet(rng: random.Random, ipv6: bool, size: int = 46) -> bytes:
    segment = f.segment(rng.randrange(1024, 65536), 443, bytes(size - 28))
    if ipv6:
        return f.ipv6(0x20010DB8 << 96 | rng.getrandbits(96), "2001:db8::9", segment)
    return f.ipv4(0xC6120000 | rng.getrandbits(16), 0xC6130000 | rng.getrandbits(16), segment)


def links() -> list[Json]:
    plain: list[Json] = [{"name": f"l{n}", "port": "east", "mac": f"02:00:00:00:01:{n:02x}"}
                         for n in range(LINKS)]
    return plain + [{**link, "name": f"tagged-{link['name']}", "vlan": 20} for link in plain]


def transit(kinds: list[Kind], routes: int, frames: int) -> Workload:
    rng = generator()
    load = Workload(config={"node": {"addresses": ["192.0.2.1"]}, "links": links(),
                            "label_routes": []})
    for number, label in enumerate(rng.sample(range(16, 1 << 20), routes)):
        kind = kinds[number % len(kinds)]
        load.config["label_routes"].append({"label": label, "next_hops": [
            {"link": f"{'tagged-' * kind.vlan}l{n}", "share": share,
             "labels": [any_label(rng) for _ in range(kind.labels_out)]}
            for n, share in enumerate(kind.shares)]})
        for _ in range(frames // routes or int(number % (routes // frames) == 0)):
            below: list[int | f.Entry] = [any_label(rng) for _ in range(kind.labels_below)]
            if kind.entropy_label:
                below += [f.ELI, f.Entry(any_label(rng), ttl=0)]
            load.frames.append(f.labelled([f.Entry(label, kind.ttl), *below],
                                          packet(rng, kind.ipv6, kind.size),
                                          tags=[(f.VLAN, 10)] * kind.vlan))
    rng.shuffle(load.frames)
    return load


def four_hops(rng: random.Random, labels: int) -> list[Json]:
    return [{"link": f"l{n}", "labels": [any_label(rng) for _ in range(labels)]} for n in range(4)]


def edge(ipv6: bool, labels_in: int, labels_out: int, routes: int = 4000) -> Workload:
    """IP lookups, with prefixes of the lengths that are usual on the Internet."""
    rng = generator()
    frames: list[bytes] = []
    by_prefix: dict[str, Json] = {}
    while len(by_prefix) < routes:
        host = str(ipaddress.IPv6Address(1 << 125 | rng.getrandbits(125)) if ipv6
                   else ipaddress.IPv4Address(rng.randrange(1 << 24, 127 << 24)))
        length = rng.choice([32, 40, 44, 48, 48, 48] if ipv6 else [19, 20, 22, 23, 24, 24, 24, 24])
        prefix = str(ipaddress.ip_network(f"{host}/{length}", strict=False))
        by_prefix[prefix] = {"prefix": prefix, "entropy_label": True,
                             "next_hops": four_hops(rng, labels_out)}
        if len(frames) < 60000:
            data = f.segment(rng.randrange(1024, 65536), 443)
            ip = f.ipv6("2001:db8::1", host, data) if ipv6 else f.ipv4(0xC6120001, host, data)
            frames.append(f.labelled([50] * labels_in, ip) if labels_in
                          else f.ethernet(f.IPV6 if ipv6 else f.IPV4, ip))
    return Workload(frames, {"links": links(), "ip_routes": [*by_prefix.values()],
                             "label_routes": [{"label": 50, "pop": {}}]})


def pseudowire() -> Workload:
    rng = generator()
    wire = {"name": "pw", "port": "west", "control_word": True, "flow_label": True,
            "next_hops": four_hops(rng, 2)}
    return Workload([f.ethernet(f.IPV4, packet(rng, False)) for _ in range(4000)],
                    {"links": links(), "pseudowires": [wire]})


def tunnel(incoming: bool = False, encrypts: bool = False) -> Workload:
    """`swap` into MPLS-in-UDP, or out of it."""
    load = transit([KINDS["swap"]], 1000, 1000 if encrypts else 4000)
    wan: Json = {"name": "wan", "type": "mpls_in_udp", "source": "192.0.2.1",
                 "destination": "203.0.113.7"}
    load.config["tunnels"], load.encrypts = [wan], encrypts
    if incoming:
        load.frames = [f.ethernet(f.IPV4, f.ipv4(wan["destination"], wan["source"],
                                                 f.segment(50000, 6635, frame[14:])))
                       for frame in load.frames]
        return load
    for route in load.config["label_routes"]:
        route["next_hops"][0]["tunnel"] = "wan"
    if encrypts:
        wan["esp"] = {"outbound": {"spi": 256, "key": "01" * 20}}
        load.frames = [frame[:18] + f.ipv4(0xC6120000 + n, "198.19.0.1",
                                           f.segment(1024, 443, bytes(1354)))
                       for n, frame in enumerate(load.frames[:500])]
    return load


def flood(arp: bool) -> Workload:
    """`swap`, with half of its frames replaced by ones for the slow path."""
    load = transit([KINDS["swap"], Kind(ttl=1)], 1000, 4000)
    if arp:
        request = (bytes.fromhex("0001080006040001") + f.mac("02:00:00:00:00:fe")
                   + bytes([192, 0, 2, 9]) + bytes(6) + bytes([192, 0, 2, 1]) + bytes(18))
        broadcast = f.ethernet(f.ARP, request, to="ff:ff:ff:ff:ff:ff")
        load.frames = [broadcast if f.parse(frame).stack[0].ttl == 1 else frame
                       for frame in load.frames]
    load.forwarded = 0.5
    return load


def over_ports() -> Workload:
    """`entropy` with each next hop on a port of its own."""
    load = transit([KINDS["entropy"]], 1000, 4000)
    load.more_ports = [{"name": f"east{n}", "device": f"net_null{n},no-rx=1"} for n in (1, 2)]
    for link, port in zip(load.config["links"][1:], load.more_ports):
        link["port"] = port["name"]
    return load


def shared_group(balance: str) -> Workload:
    """`entropy` with one group for all routes."""
    load = transit([KINDS["entropy"]], 1000, 4000)
    routes = load.config["label_routes"]
    load.config["groups"] = [{"name": "g", "balance": balance, "next_hops": routes[0]["next_hops"]}]
    load.config["label_routes"] = [{"label": route["label"], "group": "g"} for route in routes]
    return load


def several_groups(balance: str) -> Workload:
    load = shared_group(balance)
    load.config["groups"] = [{**load.config["groups"][0], "name": f"g{n}"} for n in range(8)]
    for number, route in enumerate(load.config["label_routes"]):
        route["group"] = f"g{number % 8}"
    return load


def one_flow() -> Workload:
    load = transit([KINDS["entropy"]], 1, 1)
    load.frames *= 4000
    return load


def sampled(rate: int) -> Workload:
    """The datagrams go to the discard port on the loopback interface."""
    load = transit([KINDS["entropy"]], 1000, 4000)
    load.config["node"] = {"sflow": {"collectors": "127.0.0.1:9", "sampling_rate": rate}}
    return load


def single(kind: Kind) -> Callable[[], Workload]:
    return lambda: transit([kind], 1000, 4000)


WORKLOADS: dict[str, Callable[[], Workload]] = {
    **{name: single(kind) for name, kind in KINDS.items()},
    "ports": over_ports,
    "one-flow": one_flow,
    "group": lambda: shared_group("weighted"),
    "adaptive": lambda: shared_group("adaptive"),
    "groups-x8": lambda: several_groups("weighted"),
    "adaptive-x8": lambda: several_groups("adaptive"),
    "sflow": lambda: sampled(10000),
    "sflow-1000": lambda: sampled(1000),
    "mixed": lambda: transit(list(KINDS.values()), 4000, 16000),
    "scale": lambda: transit([KINDS["entropy"]], 60000, 60000),
    "scale-x10": lambda: transit([KINDS["entropy"]], 600000, 60000),
    "imix": lambda: transit([replace(KINDS["entropy"], size=size)
                             for size in [46] * 7 + [576] * 4 + [1488]], 1200, 3600),
    "ingress": lambda: edge(False, 0, 1),
    "vpn": lambda: edge(False, 0, 2),
    "ingress-6": lambda: edge(True, 0, 1),
    "full-table": lambda: edge(False, 0, 1, routes=1_000_000),
    "egress": lambda: edge(False, 1, 0),
    "pseudowire": pseudowire,
    "udp-encap": tunnel,
    "udp-decap": lambda: tunnel(incoming=True),
    "esp": lambda: tunnel(encrypts=True),
    "ttl-flood": lambda: flood(arp=False),
    "arp-flood": lambda: flood(arp=True),
}

NOT_FOR_VPP = ["scale-x10", "full-table", "udp-encap", "esp", "ttl-flood", "arp-flood", "group",
               "adaptive", "groups-x8", "adaptive-x8", "sflow", "sflow-1000"]
