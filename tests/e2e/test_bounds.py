"""No request and no number of connections takes more than its part of the daemon."""

import contextlib
import os
import re
import resource
import socket
import time
import urllib.request
from pathlib import Path

import grpc
import pytest

from certificates import free_address
from client import Code
from daemon import BUILD, wait_for
from replaying import route
from running import IDLE_NODE
from securing import Secured, ctl
from wire import field

MIB = 1 << 20
FEW_FILES = ["prlimit", "--nofile=1024"]


def empties(number):
    return field(number, b"") * (8 * MIB)


def peak_bytes(node):
    status = Path(f"/proc/{node.daemon.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) << 10


# Each is 16 MiB, and hundreds once parsed.
SWELLING = {
    "routes": ("Apply", lambda: field(1, empties(9))),
    "next hops of one route": ("Apply", lambda: field(1, field(9, empties(4)))),
    "addresses of the node": ("Apply", lambda: field(1, field(1, empties(2)))),
    "keys to delete": ("Apply", lambda: field(2, empties(10))),
    "packed labels to delete": ("Apply", lambda: field(2, field(9, b"\x10" * 16 * MIB))),
    "unknown fields": ("Apply", lambda: empties(15)),
    "streamed routes": ("ApplyStream", lambda: field(1, field(1, empties(9)))),
    "keys to read": ("Read", lambda: field(1, empties(10))),
    "keys to count": ("GetCounters", lambda: empties(4)),
    "unknown fields of a status": ("GetStatus", lambda: empties(15)),
}


@pytest.mark.parametrize("name", SWELLING)
def test_a_request_that_would_swell_is_refused_within_a_few_times_its_size(connect, name):
    node = connect(IDLE_NODE)
    method, make = SWELLING[name]
    before = peak_bytes(node)
    with pytest.raises(grpc.RpcError) as caught:
        list(node.channel.stream_stream(f"/braid.v1.Braid/{method}")(iter([make()]), timeout=120))
    assert caught.value.code() in (Code.INVALID_ARGUMENT, Code.RESOURCE_EXHAUSTED)
    assert "braid-problem-bin" in dict(caught.value.trailing_metadata())
    if BUILD.name == "build":  # a sanitiser keeps what is freed
        assert peak_bytes(node) - before < 4 * 16 * MIB


def test_a_large_batch_is_one_batch_with_its_flags_and_places(connect):
    node = connect(IDLE_NODE)
    routes = [route(label=label) for label in range(1000, 21000)]
    assert node.apply(put={"label_routes": routes}, dry_run=True).created == 20000
    assert node.out(1000) == "unknown_label"

    problem = node.problem(put={"label_routes": [*routes, route(label=1000)]})
    assert (problem.path, problem.reason) == ("label_routes[20000].label", "it is given twice")

    node.put(label_routes=[route(label=100)])
    done = node.apply(put={"label_routes": routes, "node": {"name": "n"}},
                      delete={"label_routes": [100]})
    assert (done.created, done.deleted, node.state()["node"]["name"]) == (20000, 1, "n")


def test_every_label_can_be_deleted_and_many_keys_read_at_once(connect):
    node = connect({**IDLE_NODE, "label_routes": [route()]})
    prefixes = [{"prefix": f"{n >> 16}.{n >> 8 & 255}.{n & 255}.0/24"} for n in range(1 << 18)]
    assert len(node.state(only={"ip_routes": prefixes, "label_routes": [100]})["label_routes"]) == 1
    assert node.apply(delete={"label_routes": range(16, 1 << 20)}).deleted == 1


@pytest.mark.parametrize("method", ["Apply", "ApplyStream", "GetStatus", "Read"])
def test_a_large_request_that_breaks_off_is_malformed(connect, pb, method):
    node = connect(IDLE_NODE)
    batch = pb.ApplyRequest(put={"label_routes": [route(label=n) for n in range(1000, 9000)]})
    whole = pb.ApplyStreamRequest(part=batch, commit=True) if method == "ApplyStream" else batch
    call = node.channel.stream_stream(f"/braid.v1.Braid/{method}")
    with pytest.raises(grpc.RpcError, match="malformed"):
        list(call(iter([whole.SerializeToString() + b"\x0a\x05x"]), timeout=60))
    assert node.out(1000) == "unknown_label"


@contextlib.contextmanager
def idle_connections(address, count=1050, family=socket.AF_INET, first_bytes=b""):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (limits[1], limits[1]))
    with contextlib.ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(count):
            idle = stack.enter_context(socket.socket(family))
            idle.settimeout(60)
            idle.connect(address)
            idle.send(first_bytes)
        yield


def loopback(address):
    return "127.0.0.1", int(address.split(":")[1])


def open_files(node):
    return len(os.listdir(f"/proc/{node.daemon.process.pid}/fd"))


@pytest.mark.parametrize("first_bytes", [b"", b"\x16\x03\x01"], ids=["silent", "half a hello"])
def test_idle_connections_lock_out_neither_clients_nor_the_store(folder, connect, pb, first_bytes):
    node = Secured(folder, connect, prefix=FEW_FILES, state_dir=str(folder / "state"))
    with node.channel(node.reader) as channel:
        events = pb.BraidStub(channel).Watch(pb.WatchRequest(), timeout=120)
        events.initial_metadata()
        with idle_connections(loopback(node.address), first_bytes=first_bytes):
            began = time.monotonic()
            assert "1 created" in ctl(node.address, *node.writer.flags(), "apply", "-").stdout
            assert time.monotonic() - began < 15, "it waited for their handshakes to time out"
            assert next(events).batch.created == 1
            assert open_files(node.local) < 400
            assert node.local.daemon.log.read_text().count("unidentified connections") == 1
    assert ctl(node.address, *node.reader.flags(), "show").returncode == 0


def test_one_client_s_connections_crowd_out_no_other_s(folder, connect, pb):
    node = Secured(folder, connect, prefix=["prlimit", "--nofile=128"])
    with contextlib.ExitStack() as stack:
        events = pb.BraidStub(stack.enter_context(node.channel(node.writer))).Watch(
            pb.WatchRequest(), timeout=120)
        events.initial_metadata()
        for _ in range(150):
            stub = pb.BraidStub(stack.enter_context(node.channel(node.reader)))
            stub.GetStatus(pb.StatusRequest(), timeout=60)
        node.local.put(label_routes=[route()])
        assert next(events).batch.created == 1


def test_the_unix_socket_outlasts_a_program_that_leaks_connections(connect):
    node = connect(IDLE_NODE, prefix=FEW_FILES)
    with idle_connections(node.daemon.target.removeprefix("unix:"), family=socket.AF_UNIX):
        assert node.daemon.apply({"label_routes": [route()]})["created"] == 1
        assert open_files(node) < 400


def test_accepting_goes_on_after_the_descriptors_have_run_out(connect):
    address = free_address()
    node = connect({**IDLE_NODE, "runtime": {"listen": address, "insecure": True}})
    pid = node.daemon.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    few = open_files(node) + 5
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (few, limits[1]))
    with idle_connections(loopback(address), count=50):
        wait_for(lambda: open_files(node) >= few, "the last descriptor to go")
    assert ctl(address, "--insecure", "show").returncode == 0
    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)


def test_idle_scrapers_take_few_descriptors_and_scraping_goes_on(connect):
    address = free_address().replace("localhost", "127.0.0.1")
    node = connect({**IDLE_NODE, "runtime": {"metrics": address}}, prefix=FEW_FILES)
    before = open_files(node)
    with idle_connections(loopback(address), count=150):
        assert node.put(label_routes=[route()]).created == 1
        assert open_files(node) - before < 60
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"braid_" in direct.open(f"http://{address}/metrics", timeout=60).read()
