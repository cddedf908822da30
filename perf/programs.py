"""The programs that perf/rates compares. Each loops in.pcap into the null driver while it runs."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import frames as f
from daemon import Daemon, Json
from workloads import LINKS, Workload

BUFFERS = 131071
CPUS = sorted(os.sched_getaffinity(0))
CONTROL_CPU, WORKER_CPU = CPUS[0], CPUS[-1]
PCAP_MAC = "02:70:63:61:70:00"  # of the first pcap port, and the only one that VPP takes there
PREFIX = f"braid-rates-{os.getpid()}"


def devices(folder: Path, queues: int = 1) -> tuple[str, str]:
    files = f",rx_pcap={folder}/in.pcap" * queues
    return f"net_pcap0{files},infinite_rx=1", "net_null0,no-rx=1"


@contextlib.contextmanager
def running(command: list[str]) -> Iterator[None]:
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                          stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def braid(load: Workload, folder: Path, workers: int = 1, queues: int = 1) -> Daemon:
    west, east = devices(folder, queues)
    return Daemon(folder, {
        "runtime": {"workers": CPUS[-workers:], "buffers": BUFFERS,
                    "eal": [f"--file-prefix={PREFIX}"],
                    "state_dir": str(folder / "state") if load.encrypts else ""},
        "ports": [{"name": "west", "device": west, "mac": f.PORT_MAC},
                  {"name": "east", "device": east}, *load.more_ports],
        **load.config})


def testpmd(folder: Path, hugepages: bool,
            workers: int = 1) -> contextlib.AbstractContextManager[None]:
    memory = ["--in-memory"] if hugepages else ["--no-huge", "--no-shconf", "-m512"]
    lcores = ",".join(f"{n}@{cpu}" for n, cpu in enumerate([CONTROL_CPU, *CPUS[-workers:]]))
    return running([
        "dpdk-testpmd", f"--lcores={lcores}", "--no-pci", *memory, f"--file-prefix={PREFIX}",
        *(f"--vdev={device}" for device in devices(folder, workers)), "--",
        "--forward-mode=io", "--no-flush-rx", "--no-mlockall", "--burst=64",
        f"--nb-cores={workers}", f"--rxq={workers}", f"--txq={workers}",
        f"--total-num-mbufs={BUFFERS}", "--stats-period=600"])


def vpp_commands(load: Workload) -> list[str]:
    """It is spared the entropy pair at an ingress, which it cannot push for each flow."""
    def paths(route: Json) -> str:
        return " ".join(
            f"via 192.0.2.{10 + int(hop['link'][1:])} Ethernet1 weight {hop.get('share', 1)} "
            f"out-labels {' '.join(map(str, hop['labels'])) or 'implicit-null'}"
            for hop in route["next_hops"])

    stacks = (f.parse(frame).stack for frame in load.frames)
    at_bottom = {stack[0].label for stack in stacks if len(stack) == 1}
    return [
        "mpls table add 0", "set interface ip address Ethernet0 203.0.113.1/24",
        "set interface ip address Ethernet1 192.0.2.1/24", "set interface state Ethernet1 up",
        *(f"set interface mpls Ethernet{n} enable" for n in (0, 1)),
        *(f"set ip neighbor Ethernet1 192.0.2.{10 + n} 02:00:00:00:01:{n:02x} static"
          for n in range(LINKS)),
        *(f"mpls local-label add {route['label']} "
          f"{'eos' if route['label'] in at_bottom else 'non-eos'} {paths(route)}"
          for route in load.config["label_routes"] if "next_hops" in route),
        *(f"ip route add {route['prefix']} {paths(route)}"
          for route in load.config.get("ip_routes", [])),
        "set interface state Ethernet0 up"]


def vpp(program: str, load: Workload, folder: Path) -> contextlib.AbstractContextManager[None]:
    folder /= "vpp"
    if not folder.exists():
        folder.mkdir()
        f.write_pcap(folder / "in.pcap", [f.mac(PCAP_MAC) + frame[6:] for frame in load.frames])
    west, east = devices(folder)
    (folder / "vpp.cli").write_text("".join(line + "\n" for line in vpp_commands(load)))
    (folder / "vpp.conf").write_text(f"""
        unix {{ nodaemon runtime-dir {folder} cli-listen {folder}/cli.sock exec {folder}/vpp.cli }}
        api-segment {{ prefix {PREFIX} }}
        statseg {{ size 256M socket-name {folder}/stats.sock }}
        cpu {{ main-core {CONTROL_CPU} corelist-workers {WORKER_CPU} }}
        memory {{ main-heap-size 1G main-heap-page-size default-hugepage }}
        buffers {{ buffers-per-numa {BUFFERS} }}
        plugins {{ plugin default {{ disable }} plugin dpdk_plugin.so {{ enable }} }}
        dpdk {{ no-pci no-multi-seg no-tx-checksum-offload telemetry file-prefix {PREFIX}
                vdev {west} vdev {east} }}""")
    return running([program, "-c", str(folder / "vpp.conf")])
