import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from controlling import CONTROLLER, TOPOLOGIES, controller, dag, links
from daemon import BUILD, wait_for

DEMO = TOPOLOGIES / "mlsp-figure-1.yaml"
HIERARCHY = TOPOLOGIES / "hierarchy.yaml"


def lab(*arguments, **options):
    result = controller("lab", "--json", *arguments, **options)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def measured(result):
    return {each["link"]: each["measured"] for each in result["links"]}


@pytest.mark.parametrize("file", sorted(set(TOPOLOGIES.iterdir()) - {DEMO, HIERARCHY}),
                         ids=lambda file: file.stem)
def test_an_example_forwards_as_planned(file):
    plan = json.loads(controller("plan", "--json", file).stdout)
    for tunnel, result in zip(plan["dags"] + plan["lsps"], lab(file), strict=True):
        planned = {link: hop["part"] for junction in tunnel["junctions"]
                   for hop in junction["next_hops"] for link in [hop["link"], *hop["via"]]}
        assert (result["sent"], result["lost"], result["reordered"]) == (100_000, 0, 0)
        assert measured(result) == pytest.approx(planned, abs=0.01)


def test_the_demo_splits_as_the_draft_does_and_needs_no_root(folder):
    for file in BUILD / "braid", BUILD / "braidctl", CONTROLLER, DEMO:
        shutil.copy(file, folder)
    folder.chmod(0o755)
    nobody = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}
    run = subprocess.run([folder / CONTROLLER.name, "lab", DEMO.name, "--trace", "--cut", "Q-T"],
                         env={"ASAN_OPTIONS": "detect_leaks=0:detect_container_overflow=0"},
                         cwd=folder, capture_output=True, text=True, timeout=300, **nobody)
    assert run.returncode == 0, run.stderr
    assert re.findall(r"(\d) of \1 paths reach", run.stdout) == ["5", "4"]
    parts = [float(part) for part in re.findall(r"^[MSR]-B .* ([\d.]+)%$", run.stdout, re.M)]
    assert parts == pytest.approx([50, 25, 100 / 12, 50, 25, 12.5], abs=1)


def test_ordered_clients_keep_their_order_in_a_server_that_uses_every_component():
    server, *clients = lab(HIERARCHY, "--flows", 8000)
    assert len(server["clients"]) == len(clients) == 16 and server["reordered"] == 0
    for link in server["links"]:
        assert [link["measured"], *link["components"]] == pytest.approx([.5] * 3, abs=.02)
    for client in clients:
        assert (client["lost"], client["reordered"]) == (0, 0)
        assert measured(client) == {"site1-west": 1, "core": 1, "east-site2": 1}


def test_a_dag_and_an_ip_tunnel_lie_in_nested_servers_and_survive_a_cut():
    server = {"forwarding_adjacency": {}}
    topology = {"links": links("AB BC CD CE DF EF FG"), "dags": [
        dag("C", "F", name="low", **server), dag("B", "F", name="high", **server),
        dag("A", "G"), dag("A", "G", name="u", type="gre_in_udp", source="198.51.100.1",
                           destination="203.0.113.1")]}
    results = lab("-", "--flows", 4000, "--cut", "DF", stdin=topology)
    assert [set(measured(each)) for each in results[:4]] == [
        {"CD", "CE", "DF", "EF"}, {"BC", "low"}, {"AB", "high", "FG"}, {"AB", "high", "FG"}]
    assert measured(results[8]) == pytest.approx({"CE": 1, "EF": 1}, abs=.01)


def test_adaptive_shares_hold_for_heavy_tailed_flows_where_fixed_ones_do_not(folder):
    fixed, adaptive = lab(TOPOLOGIES / "large-flows.yaml", "--heavy-tailed", "--svg",
                          folder / "t.svg")
    planned = {"one": .125, "two": .125, "three": .25, "four": .5}
    assert measured(adaptive) == pytest.approx(planned, abs=.015)
    assert measured(fixed) != pytest.approx(planned, abs=.02)
    assert f"{measured(fixed)['four']:.1%}" in (folder / "t.svg").read_text()


@pytest.mark.parametrize("more", [
    {}, {"type": "mpls_in_udp", "source": "198.51.100.1", "destination": "203.0.113.1"},
    {"type": "ip_in_ip", "source": "198.51.100.1", "destination": "203.0.113.1"}],
    ids=lambda more: more.get("type", "labels"))
def test_per_packet_balancing_spreads_what_is_few_flows(more):
    topology = {"links": links("AB BC BD CE DE"), "dags": [dag("A", "E", per_packet=True, **more)]}
    (result,) = lab("-", "--heavy-tailed", stdin=topology)
    assert measured(result)["BC"] == pytest.approx(.5, abs=.01) and result["lost"] == 0


def test_an_ingress_polices_its_tunnel():
    topology = {"links": links("AB"), "dags": [dag("A", "B", bandwidth_mbps=1, police=True)]}
    (result,) = lab("-", "--flows", 20000, stdin=topology)
    assert result["lost"] == 0 and 0 < result["policed"] < result["sent"]
    assert result["passed_mbps"] < result["offered_mbps"]


def test_foreign_nodes_are_crossed_by_their_own_labels():
    topology = {"nodes": [{"name": "X", "foreign": True}, {"name": "Y", "foreign": True},
                          {"name": "B", "label": 16002}],
                "links": [*links("AX YB"), *links("XY", a_label=15000)],
                "dags": [dag("A", "B", bridge=True)]}
    (result,) = lab("-", "--flows", 100, stdin=topology)
    assert measured(result) == {"AX": 1, "XY": 1, "YB": 1}
    del topology["nodes"][2]
    assert re.search("no_label removed .*YB", controller("plan", "-", stdin=topology).stderr)


def test_tunnels_recover_from_a_cut(folder):
    topology = {"links": links("AB BD AC CD"), "dags": [
        dag("A", "D"), dag("A", "D", name="m", sub_lsps="weighted", bandwidth_mbps=10)]}
    results = lab("-", "--flows", 2000, "--cut", "BD", "--svg", folder / "t.svg", stdin=topology)
    assert [(each["tunnel"], each["cut"], "replanned_ms" in each) for each in results] == [
        (name, *stage) for stage in [([], False), (["BD"], True), (["BD"], False)] for name in "tm"]
    assert results[2]["lost"] <= 64, "B's backup leaves only what was under way to be lost"
    for after in results[4:]:
        assert measured(after) == pytest.approx({"AC": 1, "CD": 1}, abs=0.01)
    assert "m without BD" in (folder / "t.svg").read_text()


def test_any_link_name_will_do_and_a_cut_frees_bandwidth():
    topology = {"links": [{"name": name, "a": "A", "b": "B", "metric": n, "bandwidth_mbps": 100}
                          for name, n in [("ge-0/0/1", 1), ("x=1", 2)]],
                "dags": [dag("A", "B", name=name, bandwidth_mbps=80) for name in "tu"]}
    run = controller("lab", "-", "--json", "--flows", 100, "--cut", "ge-0/0/1", stdin=topology)
    last = json.loads(run.stdout.splitlines()[-1])
    assert (last["tunnel"], measured(last)) == ("t", pytest.approx({"x=1": 1}, abs=0.1))
    assert run.returncode == 1 and "u: no path leads from A" in run.stderr


def test_the_nodes_take_what_is_planned_and_spread_it_as_planned():
    carried = {"carries": [{"ordered": True, "pseudowires": True}]}
    topology = {"nodes": [{"name": "A",
                           "multipath": {"default_to_multipath": False, "ip_optional": False}}],
                "links": links("AB AB2"),
                "dags": [dag("A", "B"), dag("A", "B", name="labelled", traffic=carried),
                         dag("A", "B", name="bare", traffic={**carried, "entropy_label": False})]}
    assert [(len(each["links"]), each["one_flow"])
            for each in lab("-", "--flows", 2000, stdin=topology)] == [
                (1, False), (2, False), (2, True)]


def test_a_cut_that_leaves_no_path_is_explained():
    result = controller("lab", "-", "--flows", 100, "--cut", "AB",
                        stdin={"links": links("AB"), "dags": [dag("A", "B")]})
    assert result.returncode == 1 and "down removed AB" in result.stderr


@pytest.mark.parametrize("moment, ending",
                         [("Starting", signal.SIGQUIT), ("Ctrl-C", signal.SIGINT)])
def test_the_lab_stays_for_braidctl_and_leaves_nothing_behind(folder, moment, ending):
    (folder / "tmp").mkdir()
    (folder / "t.json").write_text(json.dumps({"links": links("AB"), "dags": [dag("A", "B")]}))
    log = folder / "log"
    with log.open("w") as out, subprocess.Popen(
            [CONTROLLER, "lab", folder / "t.json", "--flows", "100", "--stay"], stdout=out,
            stderr=out, env={**os.environ, "TMPDIR": str(folder / "tmp")}) as process:
        try:
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            wait_for(lambda: moment in log.read_text() and len(children.read_text().split()) == 2,
                     "the lab")
            daemons = children.read_text().split()
            if moment == "Ctrl-C":
                target = re.search(r"unix:\S+/B.sock", log.read_text())[0]
                shown = subprocess.check_output([BUILD / "braidctl", "--target", target, "--json",
                                                 "show", "junctions"])
                assert json.loads(shown)["junctions"][0]["packets"] == 200
        finally:
            process.send_signal(ending)
    assert process.returncode == 0 or "interrupted" in log.read_text()
    assert not any(Path(f"/proc/{daemon}").exists() for daemon in daemons)
    assert list((folder / "tmp").iterdir()) == []
