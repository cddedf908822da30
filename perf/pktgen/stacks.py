"""Labelled frames for Pktgen, which by itself builds only one label. braid.yaml has their route."""

import random
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "scripts/lib"))
import frames as f

RFC_2544_SIZES = [64, 128, 256, 512, 1024, 1280, 1518]  # §9.1, with the CRC
FLOWS = 1024
LABEL = 100
STACKS = {"swap": "one label; the flows differ in their addresses and ports",
          "entropy": "a label and an entropy label, in which the flows differ",
          "deep": "four labels, which a 64-byte frame has just room for"}


def frame(stack: str, size: int, to: str, rng: random.Random) -> bytes:
    """`size` counts the CRC, which the NIC adds."""
    below: list[int | f.Entry] = []
    flow = 0 if stack == "entropy" else rng.getrandbits(32)
    if stack == "entropy":
        below = [f.ELI, f.Entry(rng.randrange(16, 1 << 20), ttl=0)]
    elif stack == "deep":
        below = [1001, 1002, 1003]
    body = bytes(size - 4 - 14 - 4 * (1 + len(below)) - 20 - 8)
    # RFC 2544 §C.2.2 sets 198.18.0.0/15 aside for benchmarks.
    packet = f.ipv4(0xC6120000 | flow & 0xFFFF, "198.19.0.1",
                    f.segment(49152 | flow >> 18, 7, body))
    return f.labelled([LABEL, *below], packet, to=to)


def write_capture(folder: Path, stack: str, size: int, to: str) -> Path:
    path, rng = folder / f"{stack}-{size}.pcap", random.Random(1)
    f.write_pcap(path, (frame(stack, size, to, rng) for _ in range(FLOWS)))
    return path
