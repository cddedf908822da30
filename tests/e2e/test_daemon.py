"""Starting and stopping."""

import json
import os
import signal
import socket
import stat
from pathlib import Path

import pytest

from daemon import DPDK_FOLDER, wait_for
from replaying import braid
from running import CPUS, IDLE_NODE


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_daemon_cleanly_and_removes_its_private_socket(start, number):
    node = start({"ports": [{"name": "busy", "device": "net_null0"}]})
    assert stat.S_IMODE((node.file.parent / "api.sock").stat().st_mode) == 0o600
    node.process.send_signal(number)
    assert node.process.wait(20) == 0
    assert not [*node.file.parent.glob("api.sock*")]


def test_a_socket_is_taken_over_from_a_dead_daemon_only(start):
    first = start(IDLE_NODE)
    run = braid("run", first.file)
    assert run.returncode == 1 and "another daemon listens there" in run.stderr
    assert first.json("show", "node")["objects"]["links"] == 4

    first.killed = True
    first.process.kill()
    first.process.wait()
    start({"runtime": {"listen": first.target}})
    assert first.json("show", "node")["objects"]["links"] == 0


@pytest.mark.parametrize("runtime, port, message", [
    ({}, {}, 'port "p": device: it is missing'),
    ({}, {"device": "net_nonesuch0"}, 'port "p": device: DPDK cannot open net_nonesuch0'),
    ({}, {"device": "0000:fe:1e.6"}, "there is no such PCI device"),
    ({}, {"device": "net_pcap0,tx_pcap=/dev/null", "tx_queues": 2},
     'port "p": tx_queues: the device has only 1'),
    ({"workers": [1023]}, {"device": "net_null0"}, "workers: this process cannot run on CPU 1023"),
    ({"eal": ["--nonsense"]}, {"device": "net_null0"}, "runtime: eal: DPDK does not start"),
    ({"eal": ["--no-huge", "-m", "8"], "buffers": 1 << 21}, {"device": "net_null0"},
     "buffers: cannot allocate"),
    ({"listen": "unix:/dev/null"}, {"device": "net_null0"}, "something that is no socket is there"),
])
def test_what_the_machine_cannot_give_is_named(folder, runtime, port, message):
    config = {"runtime": {"listen": f"unix:{folder}/api.sock", **runtime},
              "ports": [{"name": "p", **port}]}
    (folder / "node.json").write_text(json.dumps(config))
    run = braid("run", folder / "node.json")
    assert run.returncode == 1 and "node.json:1: " in run.stderr and message in run.stderr


def test_dpdk_numbers_the_ports_in_the_files_order_and_its_telemetry_is_on(start):
    names, prefix = ["net_ring5", "net_null9", "net_null1"], f"braid-test-{os.getpid()}"
    start({"runtime": {"eal": [f"--file-prefix={prefix}"]},
           "ports": [{"name": name, "device": name} for name in names]})
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as telemetry:
        telemetry.connect(f"{DPDK_FOLDER}/{prefix}/dpdk_telemetry.v2")
        telemetry.recv(1024)
        for number, name in enumerate(names):
            telemetry.send(f"/ethdev/info,{number}".encode())
            assert json.loads(telemetry.recv(65536))["/ethdev/info"]["name"].endswith(name)


def threads(node):
    """Each thread's status."""
    for task in Path(f"/proc/{node.process.pid}/task").iterdir():
        try:
            lines = (task / "status").read_text().splitlines()
        except OSError:
            continue
        yield {key: value.strip() for key, value in (line.split(":", 1) for line in lines)}


@pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")
def test_a_worker_has_its_cpu_to_itself(start):
    node = start({**IDLE_NODE, "runtime": {"workers": [CPUS[0]]}})
    wait_for(lambda: any(thread["Name"] == "worker-0" for thread in threads(node)), "the worker")
    for thread in threads(node):
        allowed = os.sched_getaffinity(int(thread["Pid"]))
        assert allowed == ({CPUS[0]} if thread["Name"] == "worker-0" else set(CPUS[1:]))


def test_an_idle_worker_sleeps_unless_told_to_spin(start):
    def sleeps(node):
        return sum(int(thread["voluntary_ctxt_switches"]) for thread in threads(node)
                   if thread["Name"] == "worker-0")

    spinner, sleeper = start({**IDLE_NODE, "runtime": {"busy_poll": True}}), start(IDLE_NODE)
    wait_for(lambda: sleeps(sleeper) > 200, "a worker to sleep 200 times")
    assert sleeps(spinner) < 50


def test_a_large_pool_fits_without_hugepages(start):
    node = start({**IDLE_NODE, "runtime": {"buffers": 65535}})
    assert node.json("show", "node")["buffers"] == 65535
