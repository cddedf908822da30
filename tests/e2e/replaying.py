"""A node with two ports and 64 links, driven through `braid replay`."""

import json
import subprocess
from collections import Counter
from typing import NamedTuple

import frames as f
from daemon import BUILD

EAST_MAC = "02:00:00:00:00:02"


def link_mac(number):
    return f"02:00:00:00:01:{number:02x}"


def links(count=64):
    return [{"name": f"l{n}", "port": "east", "mac": link_mac(n)} for n in range(count)]


def hops(*shares, labels=(200,)):
    return [{"link": f"l{n}", "share": share, "labels": list(labels)}
            for n, share in enumerate(shares)]


def route(*shares, label=100, labels=(200,), **more):
    return {"label": label, "next_hops": hops(*(shares or [1]), labels=labels), **more}


def number_of(payload):
    return int.from_bytes(payload[-4:], "big")


def flow4(flow=0, number=None, size=24, **fields):
    """An IPv4 packet of that flow, which ends in its number."""
    body = (flow if number is None else number).to_bytes(size, "big")
    return f.ipv4(0xC6120000 + flow // 251, "198.51.100.9",
                  f.segment(1024 + flow % 251, 5001, body), **fields)


def flow6(flow=0, number=None, size=24, **fields):
    body = (flow if number is None else number).to_bytes(size, "big")
    return f.ipv6((0x20010DB80001 << 80) + flow // 251, "2001:db8:2::9",
                  f.segment(1024 + flow % 251, 443, body), **fields)


def braid(*arguments, prefix=()):
    return subprocess.run([*prefix, BUILD / "braid", *arguments], capture_output=True, text=True,
                          timeout=120)


class Result(NamedTuple):
    sent: list
    counters: dict
    back: list  # what left through west

    @property
    def drops(self):
        return {reason: count for reason, count in self.counters["drops"].items() if count}

    @property
    def only(self):
        assert len(self.sent) == 1, self.drops
        return self.sent[0]

    @property
    def links(self):
        """The link of each frame, in order."""
        return [int(frame.destination[-2:], 16) for frame in self.sent]

    def split(self, count):
        used = Counter(self.links)
        return [used[link] / len(self.sent) for link in range(count)]


class Replayer:
    def __init__(self, folder):
        self.folder = folder

    def config(self, *routes, node=None, mtu=1500, **more):
        config = {"node": {"hash_seed": 1, **(node or {})},
                  "ports": [{"name": "west", "mac": f.PORT_MAC},
                            {"name": "east", "mac": EAST_MAC, "mtu": mtu}],
                  "links": links(), "label_routes": list(routes), **more}
        (self.folder / "node.json").write_text(json.dumps(config))
        return self.folder / "node.json"

    def __call__(self, frames, *routes, **options):
        f.write_pcap(self.folder / "in.pcap", frames)
        return self.capture(self.folder / "in.pcap", *routes, **options)

    def capture(self, path, *routes, prefix=(), **options):
        run = braid("replay", self.config(*routes, **options), "--in", f"west={path}",
                    "--out", self.folder / "out", "--json", prefix=prefix)
        assert run.returncode == 0, run.stderr
        counters = json.loads(run.stdout)
        sent, back = ([f.parse(frame) for frame in f.read_pcap(self.folder / f"out/{port}.pcap")]
                      for port in ("east", "west"))
        assert counters["sent"] == len(sent) + len(back)
        assert counters["received"] == counters["sent"] + sum(counters["drops"].values())
        return Result(sent, counters, back)
