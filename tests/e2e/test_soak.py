"""Everything that the API and the controller can change, at once and for SOAK_SECONDS."""

import tempfile
import time

import pytest

from daemon import wait_for
from soaking import SQUARE, Disturbances, SoakMesh
from soaking_audit import Audit, Turns

EXPECTED_DROPS = {
    "tx_queue_full", "no_buffer",  # A sends as fast as it can
    "port_shutdown", "no_next_hop", "unknown_label", "no_bfd_session",
    "ttl_expired", "no_ip_route", "mtu_exceeded", "unresolved", "rate_limited"}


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
def disturbances(small_pages, state_folder, connect, folder):
    control = Disturbances(folder, SoakMesh(connect, folder, state_folder))
    control.start("--drain-ms", "200")
    yield control
    control.stop()


def test_no_frame_buffer_or_memory_is_lost_under_every_kind_of_change(disturbances):
    control, mesh = disturbances, disturbances.mesh
    control.await_dag(SQUARE)
    audit = Audit("controller", mesh.nodes,
                  [[(name, link) for name in link] for link in mesh.links],
                  {name: node.daemon.process for name, node in mesh.nodes.items()}, EXPECTED_DROPS)
    actions = [control.churn, control.flap, control.rekey, control.flood, control.reweight,
               control.flap, control.change_dag, control.churn, control.flood,
               control.restart_controller]
    moves = [0]

    def settle():
        control.plan()
        mesh.await_links()
        control.await_dag(SQUARE)
        wait_for(lambda: streams_arrive(mesh), "traffic by the DAG and the tunnel")
        turns = Turns(mesh["A"], "in"), Turns(mesh["B"], "AB"), Turns(mesh["C"], "AC")
        wait_for(lambda: under_traffic(mesh, lambda: None)
                 or all(each.were_taken() for each in turns), "both workers at one queue")
        wait_for(lambda: under_traffic(mesh, control.reweight) or control.moves() > moves[-1],
                 "adaptive shares to move buckets")
        moves.append(control.moves())

    audit.repeat(lambda number: actions if number % 4 == 0 else actions[:-1],
                 lambda action: under_traffic(mesh, action), settle)
    audit.say(f"{moves[-1]} buckets moved, up to version {mesh['D'].junction().version} of the DAG")
    assert all(worker.packets for name in mesh.nodes for worker in mesh.counters(name).workers)
    assert sum(each.admitted > 0 for each in mesh.counters("A").slow_path) >= 7
