"""The node follows its file: SIGHUP, `braidctl reload`, and `braid check` with a store."""

import json
import signal

import pytest

from daemon import wait_for
from replaying import braid, links, route
from running import IDLE_NODE

UNKNOWN = "unknown_label"


def routes(outs):
    return [route(label=label, labels=[out]) for label, out in outs.items()]


def outs(node, *labels):
    return [out if isinstance(out, str) else out[0] for out in map(node.out, labels)]


def edit(node, /, **lists):
    file = node.daemon.file
    file.write_text(json.dumps({**json.loads(file.read_text()), **lists}, indent=1))


def hang_up(node, awaited):
    count = node.daemon.log.read_text().count(awaited)
    node.daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: node.daemon.log.read_text().count(awaited) > count, awaited)


def overrides(node):
    return {each.object: each.deleted for each in node.status(overrides=True).overrides}


@pytest.mark.parametrize("by_signal", [True, False])
def test_a_reload_is_one_batch_that_leaves_the_api_s_own_objects_alone(connect, by_signal):
    node = connect({**IDLE_NODE, "label_routes": routes({20: 1000, 21: 1000, 22: 1000})})
    node.put(label_routes=routes({30: 2000}))
    node.apply(owner="a", put={"label_routes": routes({21: 3000})})
    revision = node.status().revision
    edit(node, node={"name": "new"}, label_routes=routes({20: 1001, 22: 1000, 23: 1001}))
    assert "delete label_route 21" in node.daemon.ctl("reload", "--dry-run")
    if by_signal:
        hang_up(node, "1 created, 2 updated, 1 deleted")
    else:
        assert "1 created, 2 updated, 1 deleted" in node.daemon.ctl("reload")
    assert outs(node, 20, 21, 22, 23, 30) == [1001, 3000, 1000, 1001, 2000]
    assert (node.status().revision, node.status().name) == (revision + 1, "new")
    node.daemon.ctl("reload")
    assert node.status().revision == revision + 1


@pytest.mark.parametrize("harm, message", [
    (lambda node: node.daemon.file.write_text("links: ["), "braid.json:"),
    (lambda node: node.daemon.file.unlink(), "No such file"),
    (lambda node: edit(node, label_routes=[route(label=20), {"label": 21, "group": "g"}]),
     'label_route 21: group: there is no group "g"'),
    (lambda node: edit(node, links=links(1)), 'of the owner "a" uses it'),
    (lambda node: edit(node, groups=[{"name": "x", "next_hops": [{"link": "l0"}]}]),
     'belongs to the owner "a"'),
    (lambda node: edit(node, ports=IDLE_NODE["ports"][:1]), 'port "east"'),
], ids=["syntax", "missing", "reference", "in use", "clash", "port"])
def test_a_bad_file_is_logged_and_changes_nothing(connect, harm, message):
    node = connect({**IDLE_NODE, "label_routes": routes({20: 1000})})
    node.apply(owner="a", put={"groups": [{"name": "x", "next_hops": [{"link": "l1"}]}]})
    before = node.state(), node.status().revision
    harm(node)
    hang_up(node, message)
    refused = node.daemon.try_ctl("reload")
    assert refused.returncode == 1 and message in refused.stderr
    assert (node.state(), node.status().revision) == before


@pytest.mark.parametrize("by_restart", [True, False])
def test_an_override_holds_until_the_file_changes_or_drops_its_object(boot, by_restart):
    def follow(node, **lists):
        if by_restart:
            return boot(**lists)
        edit(node, **lists)
        node.daemon.ctl("reload")
        return node

    node = boot(label_routes=routes(dict.fromkeys(range(20, 27), 1000)))
    node.apply(put={"label_routes": routes(dict.fromkeys([20, 21, 22], 2000))},
               delete={"label_routes": [23, 24, 25]})
    node.apply(put={"label_routes": routes({26: 3000})}, election_id=1)
    edited = routes({20: 1000, 21: 1001, 23: 1000, 24: 1001})
    node = follow(node, label_routes=edited)
    log = node.daemon.log.read_text()
    assert "label_route 20 is overridden: it was changed" in log
    assert "label_route 23 is overridden: it was deleted" in log
    assert "label_route 22 goes" in log and "label_route 21 follows the file" in log
    for _ in range(2):
        assert outs(node, *range(20, 27)) == [2000, 1001, UNKNOWN, UNKNOWN, 1001, UNKNOWN, 3000]
        assert overrides(node) == {"label_route 20": False, "label_route 23": True}
        node = boot(label_routes=edited)
    assert "label_route 23  " in node.daemon.ctl("show", "overrides")
    node.put(label_routes=edited)
    assert overrides(node) == {}


def test_a_port_follows_the_file_and_the_runtime_waits_for_a_restart(connect):
    west, east = IDLE_NODE["ports"]
    node = connect({**IDLE_NODE, "ports": [{**west, "shutdown": True}, east]})
    runtime = json.loads(node.daemon.file.read_text())["runtime"]
    edit(node, ports=[west, east], runtime={**runtime, "busy_poll": True})
    assert "runtime is read when the daemon starts" in node.daemon.json("reload")["warnings"][0]
    assert node.counters().ports[0].up


def test_a_new_key_in_the_file_is_taken_up(boot):
    def tunnels(key):
        return [{"name": "t", "type": "gre", "source": "192.0.2.1", "destination": "192.0.2.2",
                 "esp": {"outbound": {"spi": 256, "key": key * 20}}}]

    node = boot(tunnels=tunnels("01"))
    assert node.daemon.json("reload")["updated"] == 0
    edit(node, tunnels=tunnels("02"))
    assert node.daemon.json("reload")["changes"] == ['update tunnel "t"']

    assert node.daemon.apply({"tunnels": tunnels("03")})["updated"] == 1
    assert node.daemon.json("reload")["updated"] == 0
    node.daemon.apply({"tunnels": [{**tunnels("03")[0], "ttl": 9}]})
    edit(node, tunnels=tunnels("04"))
    assert node.daemon.json("reload")["updated"] == 1
    assert node.daemon.apply({"tunnels": [{**tunnels("04")[0], "ttl": 9}]})["unchanged"] == 1


def test_a_junction_and_its_binding_can_leave_the_file_and_return(boot):
    def version(number):
        return {"junctions": [{"tunnel_id": "t", "version": number, "nhops": [{"link": "l0"}]}],
                "label_bindings": [{"tunnel_id": "t", "version": number, "link": "l0",
                                    "label": 200 + number}]}

    node = boot(**version(1))
    for detour in version(2), {"junctions": []}, {"junctions": [], "label_bindings": []}:
        for lists in detour, version(1):
            edit(node, **lists)
            node.daemon.ctl("reload")
            assert overrides(node) == {}
        assert node.junction().next_hops[0].labels == [201]


def test_a_junction_that_becomes_an_ip_tunnel_gives_up_its_label(connect):
    junction = {"tunnel_id": "t", "phops": [{"node": "u", "link": "u"}], "nhops": [{"link": "l0"}]}
    node = connect({**IDLE_NODE, "junctions": [{**junction, "type": "static_label", "label": 100}]})
    edit(node, junctions=[{**junction, "type": "gre", "source": "192.0.2.1",
                           "destination": "192.0.2.2"}])
    node.daemon.ctl("reload")
    assert node.out(100) == UNKNOWN


def test_a_start_with_a_changed_file_is_a_new_revision(boot):
    first = boot().status().revision
    assert boot().status().revision == first
    for _ in range(2):
        assert boot(label_routes=[route()]).status().revision == first + 1


def test_a_controller_that_repeats_an_override_changes_nothing_but_keeps_it(boot):
    node = boot(label_routes=routes({20: 1000}))
    revision = node.put(label_routes=routes({20: 2000})).revision
    again = node.apply(put={"label_routes": routes({20: 2000})}, election_id=1)
    assert (again.unchanged, again.revision) == (1, revision)
    assert outs(boot(), 20) == [2000]


@pytest.mark.parametrize("is_running", [True, False])
def test_check_refuses_what_the_store_would_make_run_refuse(boot, folder, is_running):
    node = boot()
    node.apply(owner="a", put={"label_routes": [route(1, 1)]})
    node.apply(delete={"links": ["l3"]})
    if not is_running:
        node.daemon.kill()
    stored = (folder / "state/state.db").read_bytes()
    good = braid("check", node.daemon.file)
    assert good.returncode == 0 and 'link "l3" is overridden' in good.stderr
    edit(node, links=links(1))
    bad = braid("check", node.daemon.file)
    assert bad.returncode == 1 and "does not fit what" in bad.stderr and '"l1"' in bad.stderr
    assert (folder / "state/state.db").read_bytes() == stored


def test_check_lists_every_problem_with_its_line_and_makes_no_store(folder):
    file = folder / "node.yaml"
    file.write_text(f"runtime: {{state_dir: {folder}/state}}\n"
                    "groups: [{name: g, next_hops: [{link: x}]}]\n"
                    "label_routes: [{label: 16, group: h}]\n")
    lines = braid("check", file).stderr.splitlines()
    assert len(lines) == 2 and "node.yaml:2: group" in lines[0] and "node.yaml:3: label" in lines[1]
    assert not (folder / "state").exists()
