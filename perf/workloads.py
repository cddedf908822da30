"""Traffic and routes for perf/rates."""

import random
from collections.abc import Callable
from dataclasses import dataclass, field

import frames as f
from daemon import Json

LINKS = 8


@dataclass
class Workload:
    frames: list[bytes] = field(default_factory=list)
    config: Json = field(default_factory=dict)


@dataclass(frozen=True)
class Kind:
    """What one route does, and what its frames carry below the top label."""

    shares: tuple[int, ...] = (1,)
    labels_out: int = 1
    labels_below: int = 0
    entropy_label: bool = False
    ipv6: bool = False
    vlan: bool = False


KINDS = {
    "swap": Kind(),
    "vlan": Kind(vlan=True),
    "pop": Kind(labels_out=0),
    "push": Kind(labels_out=3),
    "entropy": Kind(shares=(5, 3, 7), entropy_label=True),
    "five-tuple": Kind(shares=(1,) * LINKS, labels_below=1),
    "deep": Kind(shares=(2, 1, 1, 1), labels_below=6, ipv6=True),
}


def any_label(rng: random.Random) -> int:
    return rng.randrange(16, 1 << 20)


def packet(rng: random.Random, ipv6: bool) -> bytes:
    segment = f.segment(rng.randrange(1024, 65536), 443)
    if ipv6:
        return f.ipv6(0x20010DB8 << 96 | rng.getrandbits(96), "2001:db8::9", segment)
    return f.ipv4(0xC6120000 | rng.getrandbits(16), 0xC6130000 | rng.getrandbits(16), segment)


def links() -> list[Json]:
    plain: list[Json] = [{"name": f"l{n}", "port": "east", "mac": f"02:00:00:00:01:{n:02x}"}
                         for n in range(LINKS)]
    return plain + [{**link, "name": f"tagged-{link['name']}", "vlan": 20} for link in plain]


def transit(kinds: list[Kind], routes: int, frames: int) -> Workload:
    rng = random.Random(7)
    load = Workload(config={"links": links(), "label_routes": []})
    for number, label in enumerate(rng.sample(range(16, 1 << 20), routes)):
        kind = kinds[number % len(kinds)]
        load.config["label_routes"].append({"label": label, "next_hops": [
            {"link": f"{'tagged-' * kind.vlan}l{n}", "share": share,
             "labels": [any_label(rng) for _ in range(kind.labels_out)]}
            for n, share in enumerate(kind.shares)]})
        for _ in range(frames // routes):
            below: list[int | f.Entry] = [any_label(rng) for _ in range(kind.labels_below)]
            if kind.entropy_label:
                below += [f.ELI, f.Entry(any_label(rng), ttl=0)]
            load.frames.append(f.labelled([label, *below], packet(rng, kind.ipv6),
                                          tags=[(f.VLAN, 10)] * kind.vlan))
    rng.shuffle(load.frames)
    return load


def single(kind: Kind) -> Callable[[], Workload]:
    return lambda: transit([kind], 1000, 4000)


WORKLOADS: dict[str, Callable[[], Workload]] = {
    **{name: single(kind) for name, kind in KINDS.items()},
    "mixed": lambda: transit(list(KINDS.values()), 4000, 16000),
    "scale": lambda: transit([KINDS["entropy"]], 60000, 60000),
}
