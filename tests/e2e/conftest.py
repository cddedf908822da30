import contextlib
import ctypes
import itertools
import os
import shutil
import tempfile
from pathlib import Path

import pytest

import api
import echo
from benches import Bench
from client import Client
from daemon import Daemon
from frames import labelled
from replaying import Replayer, unlabelled
from running import IDLE_NODE

# DPDK, gRPC and protobuf are not instrumented, and keep some memory until the process ends.
os.environ.setdefault("ASAN_OPTIONS", "detect_container_overflow=0")
os.environ.setdefault("LSAN_OPTIONS",
                      f"suppressions={Path(__file__).parent}/leaks.supp:print_suppressions=0")
os.environ.setdefault("UBSAN_OPTIONS", "print_stacktrace=1")
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

PR_SET_THP_DISABLE = 41


@pytest.fixture
def folder():
    """Short, because a socket's path has at most 107 bytes."""
    path = Path(tempfile.mkdtemp(prefix="braid-"))
    yield path
    shutil.rmtree(path)


@pytest.fixture
def replay(folder):
    return Replayer(folder)


@pytest.fixture
def start(folder):
    """Starts daemons, and at the end requires each to exit cleanly on SIGTERM."""
    daemons, numbers = [], itertools.count()

    def start_one(config, **options):
        runtime = {"eal": ["--no-huge"], **config.get("runtime", {})}
        daemons.append(Daemon(folder / f"n{next(numbers)}", {**config, "runtime": runtime},
                              **options))
        return daemons[-1]

    yield start_one
    statuses = [daemon.stop() for daemon in daemons]
    for daemon, status in zip(daemons, statuses):
        assert status in (0, -9), daemon.log.read_text()
        assert status == 0 or daemon.killed, "it did not stop on SIGTERM"


@pytest.fixture
def small_pages():
    """For the programs that start meanwhile. With transparent hugepages, the first entry of a table
    costs 4 MB, and timing decides whether that comes before the warm-up ends."""
    def disable_hugepages(flag):
        arguments = map(ctypes.c_ulong, [flag, 0, 0, 0])
        assert ctypes.CDLL(None).prctl(PR_SET_THP_DISABLE, *arguments) == 0

    disable_hugepages(True)
    yield
    disable_hugepages(False)


@pytest.fixture
def veths():
    with contextlib.ExitStack() as stack:
        yield Bench(stack)


@pytest.fixture
def connect(pb, start):
    """Starts daemons too, and gives their clients."""
    clients = []

    def connect_one(config, **options):
        clients.append(Client(pb, start(config, **options)))
        return clients[-1]

    yield connect_one
    for client in clients:
        client.api.close()


@pytest.fixture
def boot(connect, folder):
    """Each call kills the daemon of the call before, and starts one on the same store."""
    nodes = []

    def boot_one(**config):
        if nodes:
            nodes[-1].daemon.kill()
        runtime = {"state_dir": str(folder / "state"), "listen": f"unix:{folder}/api.sock",
                   "buffers": 4095}
        nodes.append(connect({**IDLE_NODE, "runtime": runtime, **config}))
        return nodes[-1]

    return boot_one


@pytest.fixture(scope="session")
def pb():
    return api.messages()


@pytest.fixture
def ask(replay):
    """The reply to an MPLS echo request, or else the drops."""
    def ask_one(stack, data, *routes, node=None, before=b"", to="127.0.0.1", **more):
        ip = echo.packet(data, to)
        frame = labelled(stack, before + ip) if stack else unlabelled(ip)
        result = replay([frame], *routes,
                        node={"addresses": ["192.0.2.1", "2001:db8::1"], **(node or {})}, **more)
        assert not result.sent
        return echo.Reply(result.on("west")[0].payload) if result.on("west") else result.drops

    return ask_one
