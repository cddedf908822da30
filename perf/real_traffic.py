"""Workloads for perf/rates with what a router carries: many kinds of frame in each burst."""

import ipaddress
import random
from collections.abc import Callable, Sequence

import frames as f
from daemon import Json
from workloads import LINKS, Workload, any_label, four_hops, generator, links, packet

CUSTOMERS = range(1, 101)  # each has the VLAN of its number
FRAMES = 16000


def core() -> Workload:
    """Stacks of 1 to 8 entries, swapped, popped and pushed onto four ports. Route N of the 8,000
    has a share of the frames in proportion to 1 / (N + 10)."""
    rng = generator()
    load = Workload(more_ports=[{"name": f"east{n}", "device": f"net_null{n},no-rx=1"}
                                for n in (1, 2, 3)])
    ports = ["east", *(port["name"] for port in load.more_ports)]
    routes: list[Json] = []
    for label in rng.sample(range(16, 1 << 20), 8000):
        (count,) = rng.choices([0, 1, 2], [2, 5, 1])
        routes.append({"label": label, "next_hops": [
            {"link": f"l{n}", "share": rng.choice([1, 1, 4]),
             "labels": [any_label(rng) for _ in range(count)]}
            for n in range(2 ** rng.randrange(4))]})
    load.config = {"label_routes": routes, "links": [
        {**link, "port": ports[n % 4]} for n, link in enumerate(links()[:LINKS])]}
    for route in rng.choices(routes, [1 / (n + 10) for n in range(len(routes))], k=FRAMES):
        stack: list[int | f.Entry] = [any_label(rng) for _ in range(rng.choice([0, 1, 1, 2, 5]))]
        # VPP takes what the last pop exposes for the IP version of the next hop.
        stays_labelled = bool(stack or route["next_hops"][0]["labels"])
        payload = packet(rng, ipv6=rng.random() < 0.3 and stays_labelled)
        if stack and rng.random() < 0.1:
            payload = bytes(4) + f.ethernet(f.IPV4, packet(rng, False))
        if stack and rng.random() < 0.4:
            stack += [f.ELI, f.Entry(any_label(rng), ttl=0)]
        load.frames.append(f.labelled([route["label"], *stack], payload))
    return load


def prefixes(rng: random.Random, count: int, lengths: Sequence[int],
             ipv6: bool = False) -> dict[str, bytes]:
    """Each with a packet for it."""
    found: dict[str, bytes] = {}
    while len(found) < count:
        host = str(ipaddress.IPv6Address(1 << 125 | rng.getrandbits(123)) if ipv6
                   else ipaddress.IPv4Address(rng.randrange(11 << 24, 100 << 24)))
        data = f.segment(rng.randrange(1024, 65536), 443)
        prefix = ipaddress.ip_network(f"{host}/{rng.choice(lengths)}", strict=False)
        found[str(prefix)] = (f.ipv6("2001:db8::1", host, data) if ipv6
                              else f.ipv4(0xC6120001, host, data))
    return found


def internet() -> Workload:
    """100,000 IPv4 and 25,000 IPv6 prefixes into 16 LSPs. Three frames in ten are IPv6."""
    rng = generator()
    groups = [{"name": f"lsp{n}", "next_hops": four_hops(rng, 1)} for n in range(16)]
    four = prefixes(rng, 100_000, [*range(16, 24), *[24] * 12])
    six = prefixes(rng, 25_000, [*range(29, 48, 2), *[48] * 9], ipv6=True)
    frames = [f.ethernet(kind, each) for kind, table, part in [(f.IPV4, four, 7), (f.IPV6, six, 3)]
              for each in rng.sample([*table.values()], FRAMES * part // 10)]
    rng.shuffle(frames)
    return Workload(frames, {"links": links(), "groups": groups, "ip_routes": [
        {"prefix": prefix, "group": rng.choice(groups)["name"], "entropy_label": True}
        for prefix in four | six]})


def customers(egress: bool, add: Callable[[Workload, random.Random, Json], None]) -> Workload:
    """`add` gets each customer's name, port and VLAN."""
    rng = generator()
    kinds = "interfaces", "vrfs", "pseudowires", "label_routes", "ip_routes"
    load = Workload(config={"links": links()[:LINKS], **{kind: [] for kind in kinds}})
    for vlan in CUSTOMERS:
        add(load, rng, {"name": f"c{vlan}", "port": "east" if egress else "west", "vlan": vlan})
    rng.shuffle(load.frames)
    return load


def vpn(egress: bool) -> Workload:
    """A VRF with 100 IPv4 prefixes for each customer."""
    def add(load: Workload, rng: random.Random, site: Json) -> None:
        name, label = site["name"], 1000 + site["vlan"]
        load.config["vrfs"].append({"name": name})
        load.config["interfaces"].append({**site, "vrf": name, "addresses": ["100.64.0.1/30"]})
        load.config["links"].append({**site, "mac": "02:00:00:00:02:01"})
        load.config["label_routes"].append({"label": label, "pop": {"vrf": name}})
        for prefix, ip in prefixes(rng, 100, [16, 20, 22, 24, 24, 24, 28, 32]).items():
            way: Json = ({"next_hops": [{"link": name}]} if egress
                         else {"next_hops": four_hops(rng, 2), "entropy_label": True})
            load.config["ip_routes"].append({"prefix": prefix, "vrf": name, **way})
            load.frames.append(f.labelled([label], ip) if egress
                               else f.ethernet(f.IPV4, ip, tags=[(f.VLAN, site["vlan"])]))

    return customers(egress, add)


def pseudowires(egress: bool) -> Workload:
    """One with a control word and a flow label for each customer."""
    def add(load: Workload, rng: random.Random, site: Json) -> None:
        label = 1000 + site["vlan"]
        load.config["pseudowires"].append({**site, "control_word": True, "flow_label": True,
                                           "next_hops": four_hops(rng, 2)})
        load.config["label_routes"].append({"label": label, "pop": {"pseudowire": site["name"]}})
        for ip in (packet(rng, False) for _ in range(40)):
            load.frames.append(
                f.labelled([label, any_label(rng)], bytes(4) + f.ethernet(f.IPV4, ip)) if egress
                else f.ethernet(f.IPV4, ip, tags=[(f.VLAN, site["vlan"])]))

    return customers(egress, add)


REAL_TRAFFIC: dict[str, Callable[[], Workload]] = {
    "core": core,
    "internet": internet,
    "vpn-ingress": lambda: vpn(egress=False),
    "vpn-egress": lambda: vpn(egress=True),
    "pw-ingress": lambda: pseudowires(egress=False),
    "pw-egress": lambda: pseudowires(egress=True),
}
