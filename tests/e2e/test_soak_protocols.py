"""FRR and braid-rsvp beside daemons with two workers, under traffic and change for SOAK_SECONDS."""

import contextlib
import time

import pytest

from daemon import wait_for
from namespaces import needs_root
from soaking_audit import Audit, Turns, await_nothing
from soaking_census import surplus
from soaking_protocols import LINKS, PATIENCE, Disturbances, SoakNetwork
from soaking_traffic import BY_DAG, BY_LSP, FLOWS, Streams

pytestmark = needs_root
EXPECTED_DROPS = {
    "port_shutdown", "not_for_port", "host_down", "no_next_hop",  # a link is cut
    "unknown_label", "no_ip_route", "ttl_expired",  # the routers do not change at the same moment
    "unresolved", "rate_limited",  # r4 has yet to learn its host's MAC
    "mtu_exceeded",  # a full segment of Linux's has no room for a label
    "tx_queue_full"}  # a neighbour is slow


@pytest.fixture
def network(small_pages, connect, folder):
    with contextlib.ExitStack() as stack:
        yield SoakNetwork(stack, connect, folder)


def await_first_state(network):
    """A census starts a dozen programs, so it pauses between them."""
    await_nothing(lambda: time.sleep(.2) or surplus(network), "too many or too few", PATIENCE)


def streams_arrive(ingress, streams):
    """Without the tunnels' routes, BGP's route would carry their streams too."""
    def counts():
        routes = ingress.counters(ip_routes=[{"prefix": f"{to}/32"} for to in (BY_LSP, BY_DAG)])
        return [route.packets for route in routes.ip_routes]

    before = counts()
    return streams.round_arrives() and all(now - then >= FLOWS
                                           for now, then in zip(counts(), before))


def test_no_frame_buffer_label_or_memory_is_lost_while_the_protocols_follow_changes(network):
    control, streams, nodes = Disturbances(network), Streams(network), network.nodes
    audit = Audit("protocols", nodes,
                  [[(f"r{a}", f"to{b}"), (f"r{b}", f"to{a}")] for a, b in LINKS],
                  network.long_lived_processes(), EXPECTED_DROPS)
    await_first_state(network)
    actions = [control.change_tunnels, control.cut_link, control.churn, control.restart_braid_frr,
               control.change_tunnels, control.mend_link, control.restart_braid_rsvp, control.churn]
    moves = []

    def under_traffic(action):
        with streams.flowing():
            action()

    def count_moves():
        return sum(each.moves for each in nodes["r1"].counters(adaptive=True).adaptive)

    def settle():
        under_traffic(control.undo)
        await_first_state(network)
        turns = Turns(nodes["r1"], "site"), Turns(nodes["r2"], "to1"), Turns(nodes["r3"], "to1")
        with streams.flowing():
            wait_for(lambda: all(each.were_taken() for each in turns), "both workers at one queue")
            wait_for(count_moves, "the DAG's adaptive shares to move buckets")
        moves.append(count_moves())
        wait_for(lambda: streams_arrive(nodes["r1"], streams), "every flow of every stream")

    audit.repeat(lambda _: actions, under_traffic, settle)
    audit.say(f"{streams.delivered:,} of {streams.sent:,} packets arrived, buckets moved: {moves}")
