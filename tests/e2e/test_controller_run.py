"""`braid-controller run` against real daemons. A sends, and D is the egress."""

import signal
import subprocess

import pytest

from controlling import Run, dag
from daemon import wait_for
from frames import PORT_MAC
from mesh import Mesh

SQUARE = "AB BD AC CD"
PREFIX = "198.51.100.0/24"


@pytest.fixture
def run(connect, folder):
    """Lists `connect` so that the controllers end before the daemons."""
    runs = []

    def prepare(*dags, **options):
        runs.append(Run(folder, Mesh(connect, folder, SQUARE, **options)))
        runs[-1].write(*dags)
        return runs[-1]

    yield prepare
    for each in runs:
        while each.processes:
            each.stop()


def test_changes_of_the_file_and_restarts_lose_no_packet(run):
    control = run(dag("A", "D", exclude=["AC"]), endless=True)
    mesh = control.mesh
    control.start()
    control.await_dag("AB BD")
    mesh.steer()  # an operator's route, which the controller must leave alone
    mesh.send()
    mesh.await_traffic()

    control.write(dag("A", "D", exclude=["AB"]))
    control.await_dag("AC CD")
    control.stop()
    before = control.revisions()
    control.start()
    control.await_log("t forwards by version 1")
    mesh.await_traffic()
    assert control.revisions() == before

    control.file.write_text("links: [")
    control.await_log("stays in force")
    control.stop()
    control.write(dag("A", "D", sub_lsps="equi_bandwidth"))
    control.start()
    control.await_dag(SQUARE)
    mesh.await_traffic()
    mesh.require_no_loss()


@pytest.mark.parametrize("kind", [
    {"type": "static_label", "label": 5000},
    {"type": "gre_in_udp", "source": "192.0.2.200", "destination": "192.0.2.201"}],
    ids=lambda kind: kind["type"])
def test_a_tunnel_without_signalled_labels_moves_and_loses_no_packet(run, kind):
    control = run(dag("A", "D", exclude=["AC"], **kind), endless=True)
    control.start("--drain-ms", "200")
    control.await_dag("AB BD")
    control.mesh.steer(entropy_label=False)
    control.mesh.send()
    for avoided, way in [("AB", "AC CD"), ("AC", "AB BD")] * 2:
        control.mesh.await_traffic(500)
        control.write(dag("A", "D", exclude=[avoided], **kind))
        control.await_dag(way)
    control.mesh.require_no_loss()


def test_a_server_comes_is_signalled_again_and_goes_under_its_clients_traffic(run):
    control = run(dag("A", "D"), endless=True)
    mesh, server = control.mesh, dag("A", "D", name="s", forwarding_adjacency={})
    control.start()
    control.await_dag(SQUARE)
    mesh.steer()
    mesh.send()

    def is_carried_by(links):
        return {hop.link for status in control.statuses("A") if status.tunnel_id == "t"
                for hop in status.next_hops} == links

    control.write(dag("A", "D"), server)
    wait_for(lambda: is_carried_by({"s"}), "the client to move")
    mesh.await_traffic()
    control.write(dag("A", "D"), server,
                  dag("A", "D", name="u", traffic={"carries": [{"ordered": True}]}))
    control.await_log("s forwards by version 1")
    assert all(each["multipath"]["entropy_label_required"]
               for each in mesh["B"].state()["junctions"] if each["tunnel_id"] == "s")
    mesh.await_traffic()

    control.write(dag("A", "D"), {**server, "egresses": ["B"]})
    control.await_log("a forwarding adjacency keeps its ends")
    control.write(dag("A", "D"))
    control.await_dag(SQUARE)
    assert "s" not in [link.name for link in mesh.counters("A").links]
    mesh.require_no_loss()
    assert "refuses" not in control.log.read_text()


def test_a_ping_that_reaches_another_tunnels_egress_fails(run):
    control = run(*(dag("A", "B", name=name) for name in "tu"), routed=True)
    control.start()
    control.await_log("t forwards by version 0")
    control.await_log("u forwards by version 0")
    control.stop()
    node = control.mesh["A"]
    assert node.daemon.try_ctl("ping", "--junction", "t", "--count", "1").returncode == 0
    bindings = {each["tunnel_id"]: each for each in node.state()["label_bindings"]
                if each["link"] == "AB"}
    node.put(label_bindings=[{**bindings["u"], "tunnel_id": "t"}])
    ping = node.daemon.try_ctl("ping", "--junction", "t", "--count", "1")
    assert ping.returncode == 1 and "192.0.2.66" in ping.stdout


@pytest.fixture
def etcd(folder):
    """It listens on Unix sockets in the folder, which it names as if they were hosts."""
    with (folder / "etcd.log").open("w") as log:
        process = subprocess.Popen(
            ["etcd", "--listen-client-urls=unix://client:0", "--listen-peer-urls=unix://peer:0",
             "--advertise-client-urls=unix://client:0", "--initial-cluster=default=unix://peer:0",
             "--initial-advertise-peer-urls=unix://peer:0"], cwd=folder, stderr=log)
    yield process, f"unix:{folder}/client:0"
    process.kill()
    process.wait()


def test_a_standby_takes_over_from_a_dead_or_frozen_controller_and_no_packet_is_lost(run, etcd,
                                                                                     folder):
    server, address = etcd
    control = run(dag("A", "D", exclude=["AC"]), endless=True)
    logs = [folder / f"{n}.log" for n in range(3)]
    first = control.start("--etcd", address, log=logs[0])
    control.await_dag("AB BD")
    control.mesh.steer()
    control.mesh.send()
    second = control.start("--etcd", f"unix:{folder}/gone,{address}", log=logs[1])
    wait_for(lambda: "standing by" in logs[1].read_text(), "the standby")
    control.write(dag("A", "D", exclude=["AB"]))
    control.await_dag("AC CD")
    assert "elected" not in logs[1].read_text()

    control.processes.remove(first)
    first.kill()
    first.wait()
    control.write(dag("A", "D"))
    control.await_dag(SQUARE)

    control.start("--etcd", address, log=logs[2])
    second.send_signal(signal.SIGSTOP)
    try:
        control.write(dag("A", "D", exclude=["AC"]))
        control.await_dag("AB BD")
    finally:
        second.send_signal(signal.SIGCONT)
    wait_for(lambda: logs[1].read_text().count("standing by") == 2, "the old one to stand by")

    server.kill()
    control.write(dag("A", "D", exclude=["AB"]))
    control.await_dag("AC CD")
    control.mesh.require_no_loss()


def test_a_node_whose_events_were_missed_is_read_afresh_and_keeps_its_traffic(run):
    control = run(dag("A", "D"))
    node = control.mesh["B"]
    node.put(links=[{"name": f"{n:060}", "port": "out", "mac": PORT_MAC} for n in range(2000)])
    process = control.start()
    control.await_dag(SQUARE)
    control.await_log("t forwards by version 0")

    # More than the node's log and gRPC's buffers hold together.
    process.send_signal(signal.SIGSTOP)
    try:
        for shutdown in [True, False] * 40:
            node.put(ports=[{"name": "out", "shutdown": shutdown}])
    finally:
        process.send_signal(signal.SIGCONT)
    control.await_log("node B was read afresh")
    assert "unreachable" not in control.log.read_text()
    assert [control.mesh[name].junction().version for name in "ABCD"] == [0] * 4

    node.put(ports=[{"name": "BD", "shutdown": True}])
    control.await_dag("AC CD")


def test_a_failed_link_is_bypassed_and_then_planned_around(run):
    control = run(dag("A", "D", prefixes=[PREFIX]))
    mesh = control.mesh
    control.start()
    control.await_dag(SQUARE)
    wait_for(lambda: control.routes() and mesh["B"].junction().backup_next_hops, "the backup")
    control.stop()
    mesh["B"].put(ports=[{"name": "BD", "shutdown": True}])
    mesh.await_state("B", "JUNCTION_STATE_DEGRADED")
    counts = mesh.run()
    assert counts["BA"] == counts["AB"] > 0

    control.start()
    control.await_dag("AC CD")
    mesh["B"].put(ports=[{"name": "BD"}])
    control.await_dag(SQUARE)
    control.await_log("link BD is up at B")


def test_a_node_that_restarts_is_provisioned_again(run, connect):
    control = run(dag("A", "D", prefixes=[PREFIX]))
    mesh = control.mesh
    control.start()
    control.await_dag(SQUARE)
    for name in "DA":
        mesh[name].daemon.stop()
        control.await_log(f"node {name} is unreachable")
        config = mesh.config(name)
        config["runtime"]["listen"] = control.apis[name]
        config["node"]["signalled_labels"]["first"] += 500
        mesh.nodes[name] = connect(config)
        mesh.await_links()
        control.await_dag(SQUARE)
    wait_for(control.routes, "the route")
    assert set(mesh.run()) == {"AB", "BD", "AC", "CD", "D"}


def test_a_node_that_is_absent_or_hangs_holds_up_no_other(run, folder):
    control = run()
    control.apis["B"] = f"unix:{folder}/later.sock"
    control.write(dag("A", "D"))
    control.start("--drain-ms", "0")
    control.await_dag("AC CD")
    (folder / "later.sock").symlink_to(control.mesh["B"].daemon.target.removeprefix("unix:"))
    control.await_dag(SQUARE)

    hanging = control.mesh["C"].daemon.process
    hanging.send_signal(signal.SIGSTOP)
    try:
        control.await_dag("AB BD", nodes="ABD")
    finally:
        hanging.send_signal(signal.SIGCONT)
    control.await_dag(SQUARE)


def test_the_first_plan_is_made_before_a_silent_node_is_given_up(run):
    control = run(dag("A", "D"))
    silent = control.mesh["C"].daemon.process
    silent.send_signal(signal.SIGSTOP)
    try:
        control.start()
        control.await_log("t forwards")
        assert "unreachable" not in control.log.read_text().split("t forwards")[0]
    finally:
        silent.send_signal(signal.SIGCONT)
    control.await_dag(SQUARE)


def test_reservations_against_the_plan_give_way_and_lose_no_packet(run):
    control = run(endless=True)
    mesh = control.mesh
    for link in mesh.links:
        control.link_settings[link] = {"bandwidth_mbps": 100, "metric": 2 if "C" in link else 1}
        for end in link:
            mesh[end].put(links=[{"name": link, "port": link, "mac": PORT_MAC,
                                  "bandwidth_mbps": 100}])
    both = [dag("A", "D", name="u", bandwidth_mbps=80),
            dag("A", "D", bandwidth_mbps=80, sub_lsps="weighted")]
    control.write(*both[::-1])
    control.start()
    control.await_dag("AB BD", tunnel="t")
    control.await_dag("AC CD", tunnel="u")
    mesh.steer()
    mesh.send()
    mesh.await_traffic()

    control.write(*both)  # each needs the other's links
    control.await_dag("AC CD", tunnel="t")
    control.await_dag("AB BD", tunnel="u")
    mesh["A"].put(ports=[{"name": "AB", "shutdown": True}])  # which leaves t without a plan
    control.await_dag("AC CD", tunnel="u")
    mesh.await_traffic()
    mesh.require_no_loss()


def test_an_ingress_with_no_new_path_keeps_its_old_one(run, folder):
    tunnel = dag("AC", "D", exclude=["AC"], prefixes=[PREFIX])
    control = run(tunnel)
    control.start("--drain-ms", "0")
    control.await_dag("AB BD CD")
    wait_for(control.routes, "the route")
    control.apis["B"] = f"unix:{folder}/away.sock"
    control.write(tunnel)
    control.await_log("t forwards by version 1")
    control.await_log("node B is unreachable")
    control.write(tunnel, dag("A", "D", name="later"))  # by which time t would have been broken
    control.await_dag("AC CD", nodes="ACD", tunnel="later")
    assert control.routes() == {PREFIX: "t"}
    assert set(control.mesh.run()) == {"AB", "BD", "D"}


@pytest.mark.parametrize("form", ["none", "equi_bandwidth"])
def test_a_prefix_stays_in_its_tunnel_until_the_next_one_forwards(run, form):
    control = run(dag("A", "D", prefixes=[PREFIX]))
    node = control.mesh["A"]
    transit, egress = map(node.pb.JunctionRole.Value,
                          ["JUNCTION_ROLE_TRANSIT", "JUNCTION_ROLE_EGRESS"])
    control.start("--drain-ms", "0")
    wait_for(control.routes, "the route")
    through_a = dag("C", "D", exclude=["CD"], sub_lsps=form)
    control.write(through_a, dag("A", "D", name="u", prefixes=[PREFIX], include=["no link"]))
    control.await_log("t forwards by version 1")
    assert control.routes() == {PREFIX: "t"}
    assert set(control.mesh.run()) == {"AB", "BD", "D"}

    control.write(through_a, dag("A", "D", name="u", prefixes=[PREFIX]))
    wait_for(lambda: node.junction().role == transit, "A to be a mere transit")
    assert control.routes() == {PREFIX: "u"}
    control.write(dag("D", "A", name="u"), dag("A", "D", name="v", prefixes=[PREFIX]))
    wait_for(lambda: node.junction("u").role == egress, "A to be an egress")
    assert control.routes() == {PREFIX: "v"}


def test_tunnels_and_prefixes_go_with_the_file_and_the_latest_controller_wins(run):
    control = run(dag("A", "D", prefixes=[PREFIX, "2001:DB8::/32"]))
    first = control.start("--drain-ms", "0")
    wait_for(lambda: control.routes() == {PREFIX: "t", "2001:db8::/32": "t"}, "the routes")
    control.mesh["C"].apply(delete={"junctions": ["t"]})
    control.await_dag(SQUARE)

    first.send_signal(signal.SIGSTOP)
    try:
        control.write(dag("A", "D", name="u", prefixes=[PREFIX], exclude=["AB"]))
        control.start("--drain-ms", "0")
        control.await_dag("AC CD")
        assert control.routes() == {PREFIX: "u"}
        control.stop()
        control.write(dag("A", "D"))
    finally:
        first.send_signal(signal.SIGCONT)
    assert control.processes.pop().wait(60) == 1
    assert control.routes() == {PREFIX: "u"}
