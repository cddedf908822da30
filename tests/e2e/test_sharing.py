"""Two controllers and an operator on the same nodes, under traffic. A sends, and D delivers."""

import braid
import pytest
from google.protobuf import json_format

from client import Code
from controlling import Run, dag
from daemon import wait_for
from mesh import Mesh

SQUARE = "AB BD AC CD"
PREFIX = "198.51.100.0/24"
POLICED = {"bandwidth": {"mbps": 4, "excess": "EXCESS_DROP"}}  # about 10,000 frames a second


def over(link):
    return {"prefix": PREFIX, "next_hops": [{"link": link}], **POLICED}


def objects_of(name, link):
    return {"groups": [{"name": name, "next_hops": [{"link": link}]}],
            "junctions": [{"tunnel_id": name, "nhops": [{"link": link}]}],
            "ip_routes": [{"prefix": PREFIX, "group": name, **POLICED}]}


def dump(node):
    """The operator's objects."""
    return json_format.ParseDict(node.state(owner="default"), node.pb.Config())


def await_carrier(mesh, node):
    before = mesh.on_links().get(node, 0)
    wait_for(lambda: mesh.on_links().get(node, 0) > before + 500, f"traffic at {node}")


def test_each_acts_without_touching_the_others_and_no_packet_is_lost_also_after_a_kill(
        connect, folder):
    """Which of B, C and D delivers shows whose route forwards at A."""
    mesh = Mesh(connect, folder, "AB AC AD", endless=True, stored="A")
    own = {"te": objects_of("te", "AB"), "frr": objects_of("frr", "AC")}
    mesh["A"].apply(owner="te", preference=50, election_id=1, put=own["te"])
    mesh["A"].apply(owner="frr", election_id=100, put=own["frr"])

    def states_but(name):
        return [mesh["A"].state(owner=other) for other in ("default", *own) if other != name]

    def exercise(term):
        node = mesh["A"]
        mesh.send()
        await_carrier(mesh, "B")
        for name, first in ("te", 1), ("frr", 100):
            before, who = states_but(name), {"owner": name, "election_id": first + term}
            node.apply(put={"label_routes": [{"label": 100, "group": name}]}, **who)
            assert node.resynchronise(own[name], **who).changes == ["delete label_route 100"]
            node.apply(put=own[name], replace=True, **who)
            with pytest.raises(braid.Deposed) as deposed:
                node.apply(owner=name, election_id=first + term - 1, replace=True)
            assert deposed.value.code() == Code.PERMISSION_DENIED and states_but(name) == before

        before, operators = states_but("default"), dump(node)
        node.put(ip_routes=[over("AD")])
        await_carrier(mesh, "D")
        node.apply(put=operators, replace=True)
        assert states_but("default") == before
        await_carrier(mesh, "B")
        for _ in range(20):
            node.apply(owner="te", replace=True)
            node.apply(owner="te", put=own["te"])
        node.apply(owner="te", delete={"ip_routes": [{"prefix": PREFIX}]})
        await_carrier(mesh, "C")
        node.apply(owner="te", put=own["te"])

    def stored():
        return states_but("default"), mesh["A"].state()["ip_routes"], [*mesh["A"].status().owners]

    exercise(1)
    mesh.require_no_loss()
    before = stored()
    mesh["A"].daemon.kill()
    for name in "BCD":  # so that every counter starts again
        mesh[name].daemon.kill()
    mesh.nodes = {name: connect(mesh.config(name)) for name in "ABCD"}
    mesh.await_links()
    assert stored() == before
    exercise(2)
    mesh.require_no_loss()


def test_two_braid_controllers_share_the_nodes(connect, folder):
    mesh = Mesh(connect, folder, SQUARE, endless=True)
    runs = {}
    for name, avoided in ("gold", "AC"), ("silver", "AB"):
        (folder / name).mkdir()
        runs[name] = Run(folder / name, mesh)
        runs[name].write(dag("A", "D", name=name, exclude=[avoided]))
    gold, silver = runs.values()
    try:
        gold.start("--owner", "gold", "--election-id", "7")
        silver.start("--owner", "silver", "--election-id", "1")
        gold.await_dag("AB BD", tunnel="gold")
        silver.await_dag("AC CD", tunnel="silver")
        mesh.steer(owner="te", junction="gold")
        mesh.steer(owner="zz", junction="silver")
        mesh.send()
        mesh.await_traffic()
        assert {name: mesh["D"].junction(name).owner for name in runs} == {
            "gold": "gold", "silver": "silver"}

        before = [mesh[name].state(owner="silver") for name in "ABCD"]
        gold.processes[-1].kill()
        gold.processes.pop().wait()
        gold.write(dag("A", "D", name="gold"))
        gold.start("--owner", "gold", "--election-id", "8")
        gold.await_dag(SQUARE, tunnel="gold")
        for name in "ABCD":
            mesh[name].apply(put=dump(mesh[name]), replace=True)
        mesh["A"].release("te")
        gold.stop()
        wait_for(lambda: mesh["D"].junction("silver").packets > 500, "traffic on silver")
        for name in "ABCD":
            mesh[name].release("gold")
        mesh.await_traffic()
        assert [mesh[name].state(owner="silver") for name in "ABCD"] == before
        mesh.require_no_loss()
    finally:
        for run in runs.values():
            while run.processes:
                run.stop()


@pytest.fixture
def control(connect, folder):
    """A controller whose owner is te."""
    run = Run(folder, Mesh(connect, folder, SQUARE, endless=True))
    run.write(dag("A", "D", exclude=["AC"], prefixes=[PREFIX]))
    yield run
    while run.processes:
        run.stop()


def test_a_tunnel_that_another_owner_enters_stays_whole_when_the_file_drops_it(control):
    mesh = control.mesh
    control.start("--owner", "te", "--preference", "50", "--drain-ms", "10")
    control.await_dag("AB BD")
    mesh.steer(owner="frr")
    control.write()
    control.await_log('of the owner "frr" uses it')
    assert "ip_routes" not in mesh["A"].state(owner="te")
    mesh.send()
    mesh.await_traffic()
    mesh.require_no_loss()
    mesh["A"].release("frr")
    wait_for(lambda: not any(control.statuses(name) for name in "ABD"), "the junctions to go")


def test_a_controller_takes_no_label_from_another_owner_s_junction(control):
    mesh = control.mesh
    events = mesh["B"].watch()
    foreign = {"tunnel_id": "u", "phops": [{"node": "A", "link": "AB"}]}
    mesh["B"].apply(owner="x", put={"junctions": [{**foreign, "nhops": [{"link": "BD"}]}]})
    control.write(dag("A", "D", name="u", exclude=["AC"], prefixes=[PREFIX]))
    control.start("--owner", "te")
    control.await_log('belongs to the owner "x"')
    mesh["B"].apply(owner="x", put={"label_bindings": [
        {"tunnel_id": "u", "link": "BD", "label": 99}]})
    assert next(event.label for event in events if event.HasField("label")).owner == "x"
    control.write(dag("A", "D", name="u", exclude=["AC"], prefixes=[PREFIX]), dag("A", "D"))
    control.await_dag(SQUARE, tunnel="t")
    assert mesh["A"].junction("u").waiting_for == ["AB"]


def test_a_controller_that_is_released_while_it_runs_puts_everything_back(control):
    control.start("--owner", "te")
    control.await_dag("AB BD")
    node = control.mesh["B"]
    before = node.state(owner="te")["label_routes"]
    node.release("te")
    wait_for(lambda: node.state(owner="te").get("label_routes") == before, "the links' labels")
    control.await_dag("AB BD")
