"""The programs that perf/rates compares. Each loops in.pcap into the null driver while it runs."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import frames as f
from daemon import Daemon
from vpp_state import VppState
from workloads import Workload

BUFFERS = 131071
CPUS = sorted(os.sched_getaffinity(0))
CONTROL_CPU, WORKER_CPU = CPUS[0], CPUS[-1]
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


def braid(load: Workload, folder: Path, workers: int = 1, queues: int = 1,
          bits: int | None = None) -> Daemon:
    narrow = [f"--force-max-simd-bitwidth={bits}"] if bits else []
    west, east = devices(folder, queues)
    return Daemon(folder, {
        "runtime": {"workers": CPUS[-workers:], "buffers": BUFFERS,
                    "eal": [f"--file-prefix={PREFIX}", *narrow],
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


def vpp(program: str, load: Workload, folder: Path,
        bits: int | None) -> contextlib.AbstractContextManager[None]:
    folder /= "vpp"
    if not folder.exists():
        folder.mkdir()
        state = VppState(load)
        f.write_pcap(folder / "in.pcap", list(state.frames()))
        (folder / "vpp.cli").write_text("".join(line + "\n" for line in state.commands()))
    vdevs = [*devices(folder), *(port["device"] for port in load.more_ports)]
    (folder / "vpp.conf").write_text(f"""
        unix {{ nodaemon runtime-dir {folder} cli-listen {folder}/cli.sock exec {folder}/vpp.cli }}
        api-segment {{ prefix {PREFIX} }}
        statseg {{ size 256M socket-name {folder}/stats.sock }}
        cpu {{ main-core {CONTROL_CPU} corelist-workers {WORKER_CPU} }}
        memory {{ main-heap-size 1G main-heap-page-size default-hugepage }}
        buffers {{ buffers-per-numa {BUFFERS} }}
        plugins {{ plugin default {{ disable }} plugin dpdk_plugin.so {{ enable }} }}
        {"node { default { variant x86_64_v3 } }" if bits == 256 else ""}
        dpdk {{ no-pci no-multi-seg no-tx-checksum-offload telemetry file-prefix {PREFIX}
                vdev {" vdev ".join(vdevs)} }}""")
    return running([program, "-c", str(folder / "vpp.conf")])
