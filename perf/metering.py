"""The rate of whichever DPDK program is running."""

import json
import socket
import sys
import time
from typing import Any

from daemon import DPDK_FOLDER, wait_for
from programs import PREFIX


def frame_counts() -> tuple[int, int, int]:
    """Received, sent, and received again, by the drivers' own counters over DPDK telemetry. Workers
    that take every CPU can keep the questions milliseconds apart."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as telemetry:
        telemetry.connect(f"{DPDK_FOLDER}/{PREFIX}/dpdk_telemetry.v2")
        telemetry.recv(1024)

        def ask(command: str, argument: str = "") -> Any:
            telemetry.send(f"{command}{argument}".encode())
            return json.loads(telemetry.recv(65536))[command]

        ports = ask("/ethdev/list")
        first, *others, again = (ask("/ethdev/stats", f",{port}") for port in [*ports, ports[0]])
    return first["ipackets"], sum(port["opackets"] for port in others), again["ipackets"]


def is_warm() -> bool:
    try:
        return frame_counts()[1] > 5_000_000
    except (OSError, LookupError, TypeError):
        return False


def measure(seconds: float, forwarded: float = 1) -> float:
    wait_for(is_warm, "traffic")
    before, start = frame_counts(), time.monotonic()
    time.sleep(seconds)
    after, elapsed = frame_counts(), time.monotonic() - start
    received, sent = after[0] - before[2], after[1] - before[1]
    if sent < 0.99 * forwarded * received:
        sys.exit(f"only {sent} of {received} frames were sent")
    return sent / elapsed / 1e6
