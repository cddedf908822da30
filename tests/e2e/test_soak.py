"""Everything at once, for SOAK_SECONDS. scripts/soak gives it twenty minutes."""

import itertools
import os
import re
import tempfile
import time
from collections import Counter
from pathlib import Path

import pytest

from daemon import wait_for
from soaking import SQUARE, Disturbances, SoakMesh

SECONDS = float(os.environ.get("SOAK_SECONDS", 5))
WARM_AFTER = 240  # seconds. Until then the allocator's arenas fill
GROWTH_KB = 2048  # the record of each key that was ever used takes a tenth of it
EXPECTED_DROPS = {
    "tx_queue_full", "no_buffer",  # A sends as fast as it can
    "port_shutdown", "no_next_hop", "unknown_label", "no_bfd_session",
    "ttl_expired", "no_ip_route", "mtu_exceeded", "unresolved", "rate_limited"}


def resident_kb(node):
    text = Path(f"/proc/{node.daemon.process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+)", text)[1])


def unaccounted(mesh, idle_buffers):
    """Frames that no counter has, frames lost between two nodes, and buffers not given back."""
    counters = {name: mesh.counters(name) for name in mesh.nodes}
    ports = {(name, port.name): port for name, each in counters.items() for port in each.ports}
    found = {f"frames in {name}": each.received + each.generated - each.sent - each.consumed
             - sum(each.drops.values()) for name, each in counters.items()}
    found |= {f"frames from {a} to {b}": ports[a, link].tx_packets - ports[b, link].rx_packets
              for link in mesh.links for a, b in (link, link[::-1])}
    found |= {f"buffers of {name}": node.status().buffers_in_use - idle_buffers[name]
              for name, node in mesh.nodes.items()}
    return {what: count for what, count in found.items() if count}


def audit(mesh, idle_buffers):
    try:
        wait_for(lambda: not unaccounted(mesh, idle_buffers), "the frames under way")
    except TimeoutError:
        pytest.fail(f"unaccounted for: {unaccounted(mesh, idle_buffers)}")
    assert {key: n for key, n in mesh.drops().items() if key[1] not in EXPECTED_DROPS} == {}
    memory = {name: resident_kb(node) for name, node in mesh.nodes.items()}
    print(f"{mesh.counters('D').links[-1].packets:12} delivered, kB: {memory}", flush=True)
    return memory


def under_traffic(mesh, action):
    """Traffic comes at full speed for as long as a change takes, and then the machine rests."""
    began = time.monotonic()
    mesh.send()
    action()
    mesh.send(False)
    time.sleep(min(8 * (time.monotonic() - began), 0.4))


def streams_arrive(mesh):
    def counts():
        node = mesh["D"]
        tunnels = node.counters(tunnels=True).tunnels
        return node.junction().packets, tunnels[0].rx_packets, mesh.counters("D").links[-1].packets

    before = counts()
    under_traffic(mesh, lambda: None)
    return all(now > then for now, then in zip(counts(), before))


@pytest.fixture
def state_folder():
    """In memory, since a disk that stalls stops ESP when its leased sequence numbers run out."""
    with tempfile.TemporaryDirectory(prefix="braid-", dir="/dev/shm") as path:
        yield path


@pytest.fixture
def disturbances(state_folder, connect, folder):
    control = Disturbances(folder, SoakMesh(connect, folder, state_folder))
    control.start("--drain-ms", "200")
    yield control
    control.stop()


def test_no_frame_buffer_or_memory_is_lost_under_every_kind_of_change(disturbances):
    control, mesh = disturbances, disturbances.mesh
    control.await_dag(SQUARE)
    # An endless capture keeps a buffer for each frame. One of BFD's may be under way.
    idle_buffers = {name: min(node.status().buffers_in_use for _ in range(20))
                    for name, node in mesh.nodes.items()}
    actions = [control.churn, control.flap, control.rekey, control.flood, control.flap,
               control.change_dag, control.churn, control.flood, control.restart_controller]
    began, done, memory = time.monotonic(), Counter(), {}
    for round_number in itertools.count():
        for action in actions if round_number % 4 == 0 else actions[:-1]:
            under_traffic(mesh, action)
            done[action.__name__] += 1
        if (passed := time.monotonic() - began) > SECONDS:
            break
        if passed > 60 * (len(memory) + 1):
            memory[passed] = audit(mesh, idle_buffers)

    control.plan()
    mesh.await_links()
    control.await_dag(SQUARE)
    wait_for(lambda: streams_arrive(mesh), "traffic by the DAG and the tunnel")
    last = audit(mesh, idle_buffers)
    print(f"{dict(done)}, up to version {mesh['D'].junction().version}\n{mesh.drops()}")
    assert all(worker.packets for name in mesh.nodes for worker in mesh.counters(name).workers)
    assert sum(each.admitted > 0 for each in mesh.counters("A").slow_path) >= 7
    for warm in [sample for passed, sample in memory.items() if passed > WARM_AFTER]:
        assert all(last[name] - warm[name] <= GROWTH_KB for name in last), memory
