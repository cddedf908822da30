"""Splits entropy-labelled traffic 1:2:3 through a real daemon, and counts what leaves."""

import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

import frames as f
from daemon import Daemon

FLOWS = 120_000
SHARES = {"to-a": 1, "to-b": 2, "to-c": 3}
MACS = {name: f"02:00:00:00:01:{number:02x}" for number, name in enumerate(SHARES)}


def traffic() -> list[bytes]:
    """One packet of each flow. The flows differ in their entropy labels alone."""
    packet = f.ipv4("198.18.0.1", "198.19.0.1", f.segment(1024, 5001))
    labels = random.Random(1).sample(range(16, 1 << 20), FLOWS)
    return [f.labelled([100, f.ELI, f.Entry(label, ttl=0)], packet) for label in labels]


def forward(folder: Path) -> Counter[str]:
    """Frames by destination MAC, read from the file that the outgoing port writes."""
    f.write_pcap(folder / "in.pcap", traffic())
    ports = [{"name": "west", "device": f"net_pcap0,rx_pcap={folder}/in.pcap", "mac": f.PORT_MAC,
              "shutdown": True},
             {"name": "east", "device": f"net_pcap1,tx_pcap={folder}/out.pcap"}]
    print("Starting a daemon whose ports read and write capture files.")
    with Daemon(folder, {"ports": ports, "runtime": {"eal": ["--no-huge"]}}) as node:
        print("Programming label 100 over gRPC, with shares of 1:2:3.\n")
        node.apply({
            "links": [{"name": name, "port": "east", "mac": mac} for name, mac in MACS.items()],
            "label_routes": [{"label": 100, "next_hops": [
                {"link": name, "share": share, "labels": [200 + share]}
                for name, share in SHARES.items()]}],
        })
        print("$ braidctl explain 100 eli 54321")
        print(node.ctl("explain", 100, "eli", 54321))
        print(f"Sending {FLOWS:,} flows, each with its own entropy label.\n")
        node.apply({"ports": [{"name": "west", "shutdown": False}]})
        node.drain(FLOWS)
    return Counter(f.parse(frame).destination for frame in f.read_pcap(folder / "out.pcap"))


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="braid-") as folder:
        sent = forward(Path(folder))
    print("LINK  SHARE   WANTED  MEASURED  FRAMES")
    worst = 0.0
    for name, share in SHARES.items():
        wanted, count = share / sum(SHARES.values()), sent[MACS[name]]
        worst = max(worst, abs(count / FLOWS - wanted))
        print(f"{name}  {share:5}  {wanted:7.2%}  {count / FLOWS:8.2%}  {count:6}")
    print(f"\n{sent.total():,} of {FLOWS:,} frames arrived.")
    if sent.total() != FLOWS or worst > 0.01:
        sys.exit("That is not what was programmed.")


if __name__ == "__main__":
    main()
