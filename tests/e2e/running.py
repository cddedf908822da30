"""Daemons whose ports read and write capture files."""

import os

import frames as f
from replaying import links

CPUS = sorted(os.sched_getaffinity(0))
TWO_WORKERS = {"workers": [CPUS[0], CPUS[-1]]}
IDLE_NODE = {"ports": [{"name": "west", "device": "net_null0,no-rx=1"},
                       {"name": "east", "device": "net_null1,no-rx=1"}],
             "links": links(4)}


class FileNode:
    """West holds the frames back until `release`. East writes a file for each transmit queue."""

    def __init__(self, start, folder, frames, *, files=1, west=None, east=None, **config):
        f.write_pcap(folder / "in.pcap", frames)
        self.count = len(frames)
        self.outputs = [folder / f"out{n}.pcap" for n in range(files)]
        device = ",".join(["net_pcap1", *(f"tx_pcap={path}" for path in self.outputs)])
        ports = [{"name": "west", "device": f"net_pcap0,rx_pcap={folder}/in.pcap",
                  "mac": f.PORT_MAC, "shutdown": True, **(west or {})},
                 {"name": "east", "device": device, **(east or {})}]
        self.daemon = start({"links": links(4), **config, "ports": ports + config.get("ports", [])})

    def release(self, **west):
        self.daemon.apply({"ports": [{"name": "west", **west}]})

    def finish(self):
        """The counters, and the frames of each file."""
        counters = self.daemon.drain(self.count)
        assert counters["received"] == self.count
        return counters, [[f.parse(frame) for frame in f.read_pcap(path)] for path in self.outputs]

    def run(self, **west):
        self.release(**west)
        return self.finish()


def drops(counters):
    return {reason: count for reason, count in counters["drops"].items() if count}
