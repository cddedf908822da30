"""A node with two ports and 64 links, driven through `braid replay`."""

import functools
import json
import subprocess
from collections import Counter
from dataclasses import dataclass

import pytest

import frames as f
from daemon import BUILD, ROOT

EAST_MAC = "02:00:00:00:00:02"
DONT_FRAGMENT = 0x4000
CAPTURES = ROOT.parent / "shared/captures"
needs_captures = pytest.mark.skipif(not CAPTURES.exists(), reason="../shared/captures is not there")


def link_mac(number):
    return f"02:00:00:00:01:{number:02x}"


def links(count=64):
    return [{"name": f"l{n}", "port": "east", "mac": link_mac(n)} for n in range(count)]


def hops(*shares, labels=(200,)):
    return [{"link": f"l{n}", "share": share, "labels": list(labels)}
            for n, share in enumerate(shares)]


def route(*shares, label=100, labels=(200,), **more):
    return {"label": label, "next_hops": hops(*(shares or [1]), labels=labels), **more}


def prefix_route(*shares, prefix="198.51.100.0/24", labels=(200,), **more):
    return {"prefix": prefix, "next_hops": hops(*(shares or [1]), labels=labels), **more}


def unlabelled(packet, **fields):
    return f.ethernet(f.IPV4 if packet[0] >> 4 == 4 else f.IPV6, packet, **fields)


def tshark(path, *fields, options=()):
    command = ["tshark", "-r", path, "-o", "ip.check_checksum:TRUE", *options, "-T", "fields",
               *(word for field in fields for word in ("-e", field))]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    booleans = {"False": "0", "True": "1"}  # as before Wireshark 4.2
    return [[booleans.get(cell, cell) for cell in line.split("\t")] for line in lines]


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


@dataclass
class Result:
    frames: dict  # by port
    counters: dict

    def on(self, port):
        return [f.parse(frame) for frame in self.frames[port]]

    @functools.cached_property
    def sent(self):
        return self.on("east")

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

    def story(self, events, *routes, **options):
        """Each event is a port and a frame, or a number of seconds to let pass."""
        time, timed = 0, {}
        for event in events:
            if isinstance(event, tuple):
                timed.setdefault(event[0], []).append((time := time + 10, event[1]))
            else:
                time += int(event * 1e6)
        for port, frames in timed.items():
            f.write_timed_pcap(self.folder / f"in-{port}.pcap", frames)
        return self.run({port: self.folder / f"in-{port}.pcap" for port in timed}, routes, options)

    def capture(self, path, *routes, prefix=(), **options):
        return self.run({"west": path}, routes, options, prefix)

    def run(self, inputs, routes, options, prefix=()):
        run = braid("replay", self.config(*routes, **options), "--out", self.folder / "out",
                    *(f"--in={port}={path}" for port, path in inputs.items()), "--json",
                    prefix=prefix)
        assert run.returncode == 0, run.stderr
        counters = json.loads(run.stdout)
        frames = {port["name"]: [*f.read_pcap(self.folder / f"out/{port['name']}.pcap")]
                  for port in counters["ports"]}
        assert counters["sent"] == sum(map(len, frames.values()))
        assert (counters["received"] + counters["generated"]
                == counters["sent"] + counters["consumed"] + sum(counters["drops"].values()))
        return Result(frames, counters)

    def refusal(self, *routes, **options):
        """What `braid check` says, which is nothing if the configuration is valid."""
        return braid("check", self.config(*routes, **options)).stderr
