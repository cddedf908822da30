"""`braidctl rollback`, and batches that undo themselves unless they are confirmed."""

import json
import random
import shutil

import braid
import pytest

from daemon import ROOT, wait_for
from random_tables import Tables
from replaying import link_mac, links, route
from running import IDLE_NODE

KEYS = [bytes([n] * 20).hex() for n in range(1, 4)]


@pytest.fixture
def node(connect):
    return connect({**IDLE_NODE, "node": {"addresses": ["192.0.2.1"]},
                    "label_routes": [route(labels=[200])]})


def history(node, *owners):
    return node.daemon.json("show", "history", *owners)["batches"]


def refusal_of(node, *command):
    before = node.state(), node.status().revision
    done = node.daemon.try_ctl(*command)
    assert (done.returncode, node.state(), node.status().revision) == (1, *before)
    return done.stderr


def await_undoing(node, times=1):
    wait_for(lambda: node.daemon.log.read_text().count("has been undone") >= times, "the undoing")


def test_each_rollback_goes_one_batch_further_back(node):
    states = []
    for batch in ({"put": {"label_routes": [route(labels=[201]), route(label=101)]}},
                  {"delete": {"label_routes": [100]}},
                  {"put": {"node": {"name": "renamed"}}, "replace": True}):
        states.append(node.state())
        node.apply(**batch)
    assert [(each["revision"], each["changes"][0]) for each in history(node)] == [
        (4, "update node"), (3, "delete label_route 100"), (2, "update label_route 100")]
    assert "delete link \"l1\" and 3 more" in node.daemon.ctl("show", "history")
    while states:
        node.daemon.ctl("rollback")
        assert node.state() == states.pop()
    assert node.out(100) == [200]
    assert (node.status().revision, node.status().overridden) == (7, 0)
    assert 'the history has no batch of the owner "default"' in refusal_of(node, "rollback")


def test_several_batches_are_undone_as_one_and_a_dry_run_shows_the_fields(node):
    for label in 201, 202, 203:
        node.put(label_routes=[route(labels=[label])])
    assert "next_hops[0].labels: [203] -> [201]" in node.daemon.ctl("rollback", 2, "--dry-run")
    assert "has only 3" in refusal_of(node, "rollback", 4)
    assert "at revision 4" in refusal_of(node, "rollback", "--if-revision", 3)
    assert node.daemon.ctl("rollback", 2).splitlines() == [
        "undoing revision 3, 4", "update label_route 100",
        "revision 5: 0 created, 1 updated, 0 deleted, 0 unchanged"]
    assert (node.out(100), len(history(node))) == ([201], 1)


@pytest.mark.parametrize("seed", range(3))
def test_any_series_of_batches_can_be_taken_back(connect, seed):
    def objects(number):
        config = Tables(seed * 100 + number).config
        return {**config, "tunnels": [{**each, "esp": None} for each in config["tunnels"]],
                "junctions": [{**each, "version": number} for each in config["junctions"]]}

    ports = [{**port, "device": f"net_null{n},no-rx=1"}
             for n, port in enumerate(objects(0)["ports"])]
    node = connect({"ports": ports, "runtime": {"buffers": 32767}})
    choose, states = random.Random(seed), []
    for number in range(12):
        if states and choose.random() < 0.4:
            count = choose.randint(1, len(states))
            node.api.rollback(count)
            assert node.state() == states[-count]
            del states[-count:]
        else:
            states.append(node.state())
            node.daemon.apply(objects(number), "--replace")
    for state in reversed(states[-10:]):
        node.api.rollback()
        assert node.state() == state


def test_an_owner_undoes_its_own_batches_and_its_preference(node):
    node.apply("te", preference=50, put={"label_routes": [route(labels=[300])]})
    node.apply("te", preference=5)
    node.put(label_routes=[route(label=101)])
    assert [each["owner"] for each in history(node, "te")] == ["te", "te"]
    assert node.out(100) == [300]
    node.daemon.ctl("--owner", "te", "rollback")
    assert (node.out(100), node.out(101)) == ([200], [200])
    node.release("te")
    node.daemon.ctl("--owner", "te", "rollback")
    assert [(each.name, each.preference) for each in node.status().owners][1:] == [("te", 50)]
    node.daemon.ctl("--owner", "te", "rollback")
    assert [each.name for each in node.status().owners] == ["default"]


def test_a_deposed_controller_can_neither_roll_back_nor_confirm(node):
    node.apply(election_id=2, put={"label_routes": [route(label=101)]}, confirm_within_s=600)
    for call in "rollback", "confirm":
        with pytest.raises(braid.Deposed):
            getattr(node.api.as_owner("default", election_id=1), call)()
    assert node.api.as_owner("default", election_id=2).confirm() == [2]


def test_what_another_owner_has_come_to_use_refuses_a_rollback_and_stays_in_the_history(node):
    node.put(links=[{"name": "new", "port": "east", "mac": link_mac(9)}])
    node.apply("te", put={"label_routes": [{"label": 500, "next_hops": [{"link": "new"}]}]})
    assert 'label_route 500 of the owner "te" uses it' in refusal_of(node, "rollback")
    node.release("te")
    assert node.daemon.json("rollback")["changes"] == ['delete link "new"']


def test_fields_that_a_batch_cannot_unset_go_back_too(node):
    before = node.state()
    node.put(node={"hash_seed": 7},
             ports=[{"name": "east", "mtu": 9000, "description": "core"},
                    {"name": "new", "device": "net_null7,no-rx=1"}])
    node.api.rollback()
    assert (node.state(), node.status().overridden) == (before, 0)
    assert [port.mtu for port in node.counters().ports] == [1500, 1500]


def test_a_junction_goes_back_to_its_version_and_its_labels(node):
    def version(number, link, label):
        node.put(junctions=[{"tunnel_id": "t", "version": number, "nhops": [{"link": link}],
                             "phops": [{"node": "u", "link": "u0"}]}],
                 label_bindings=[{"tunnel_id": "t", "version": number, "link": link,
                                  "label": label, "description": "by hand"}])

    version(1, "l0", 300)
    before, label = node.state(), node.junction().labels[0].binding.label
    version(2, "l1", 301)
    assert node.out(label) == [301]
    with node.watch() as events:
        node.api.rollback()
        assert next(each for each in events if each.HasField("notify")).notify.version == 1
    assert (node.state(), node.out(label), node.junction().forwarding_version) == (before, [300], 1)
    node.apply(delete={"junctions": ["t"]}, confirm_within_s=1)
    await_undoing(node)
    assert (node.state(), node.out(label)) == (before, [300])
    version(2, "l1", 301)
    node.apply(delete={"junctions": ["t"]})
    assert (node.api.rollback(2).warnings, node.out(label)) == ([], [300])


def test_a_label_that_another_junction_has_had_is_not_taken_back(connect):
    def put(name):
        node.apply(name, put={"junctions": [{"tunnel_id": name,
                                             "phops": [{"node": "u", "link": "u0"}]}]})
        return node.junction(name).labels[0].binding.label

    node = connect({**IDLE_NODE, "node": {"signalled_labels": {"first": 1000, "last": 1001},
                                          "label_hold_ms": 0}})
    assert (put("a"), put("b")) == (1000, 1001)
    node.release("a")
    assert put("c") == 1000
    node.release("b")
    assert "gets a new label" in node.api.as_owner("a").rollback().warnings[0]
    assert node.junction("a").labels[0].binding.label == 1001


def test_a_reload_is_undone_by_overriding_the_file(node):
    config = json.loads(node.daemon.file.read_text())
    node.daemon.file.write_text(json.dumps({**config, "label_routes": [route(label=101)]}))
    node.daemon.ctl("reload")
    node.daemon.ctl("rollback")
    assert (node.out(100), node.out(101)) == ([200], "unknown_label")
    assert node.status().overridden == 1


def test_a_key_that_is_gone_never_takes_a_working_tunnel_down(boot):
    def keyed(spi, key):
        return [{"name": "t", "type": "TUNNEL_TYPE_GRE", "source": "192.0.2.1",
                 "destination": "192.0.2.2", "esp": {"outbound": {"spi": spi, "key": key}}}]

    def key_states():
        return [(each["spi"], each["state"])
                for each in node.daemon.json("show", "tunnels")["tunnels"][0]["associations"]]

    node = boot()
    node.put(tunnels=keyed(256, KEYS[0]))
    for spi in 256, 257:
        problem = node.problem(put={"tunnels": keyed(spi, KEYS[1])}, confirm_within_s=600)
        assert "could not be undone" in problem.reason
    node.put(tunnels=keyed(257, KEYS[1]), label_routes=[route()])
    assert node.api.rollback().warnings == [
        'tunnel "t" stays as it is, since its old keys are gone']
    assert (key_states(), node.out(100)) == ([(257, "active")], "unknown_label")
    node.apply(delete={"tunnels": ["t"]})
    assert "comes back without its keys" in node.api.rollback().warnings[0]
    assert key_states() == [(257, "missing")]


def test_the_history_has_each_owners_last_ten_batches(node):
    node.apply("te", put={"label_routes": [route()]})
    for label in range(300, 315):
        node.put(label_routes=[route(labels=[label])])
    node.put(label_routes=[route(labels=[314])])  # which changes nothing
    assert [each["revision"] for each in history(node)] == [*range(17, 7, -1), 2]
    node.api.rollback(10)
    assert node.out(100) == [304]


def test_a_rollback_is_stored_like_any_batch(boot):
    node = boot(label_routes=[route()])
    node.apply(put={"label_routes": [route(label=101)]}, delete={"label_routes": [100]})
    node.api.rollback()
    node = boot(label_routes=[route()])
    assert (node.out(100), node.out(101), history(node)) == ([200], "unknown_label", [])


def test_a_batch_that_is_not_confirmed_undoes_itself(node):
    before = node.state()
    text = node.daemon.ctl("apply", "-", "--confirm", 1, stdin="node: {name: cut-off}")
    assert "It is undone in 1 s, unless you run: braidctl confirm" in text
    await_undoing(node)
    assert (node.state(), history(node)) == (before, [])
    assert "it has been undone" in refusal_of(node, "confirm")


def test_a_confirmed_batch_stays_and_one_time_holds_for_all_that_wait(node):
    node.daemon.ctl("delete", "route", 100, "--confirm", 600)
    node.daemon.apply({"label_routes": [route(label=101)]}, "--merge", "--confirm", "600")
    assert node.daemon.ctl("show", "history").count("is undone at") == 2
    assert node.daemon.ctl("confirm") == "revision 2 is confirmed\nrevision 3 is confirmed\n"
    for label, seconds in (102, 600), (103, 1):
        node.apply(put={"label_routes": [route(label=label)]}, confirm_within_s=seconds)
    await_undoing(node)
    assert [each["label"] for each in node.state()["label_routes"]] == [101]
    assert "is undone at" not in node.daemon.ctl("show", "history")


def test_another_batch_confirms_nothing_and_keeps_what_it_has_changed_elsewhere(node):
    node.apply(put={"links": links(6), "label_routes": [route(labels=[201])]}, confirm_within_s=600)
    node.put(label_routes=[route(label=101)])
    node.apply("te", put={"label_routes": [{"label": 500, "next_hops": [{"link": "l5"}]}]})
    node.apply(confirm_within_s=1)
    await_undoing(node)
    assert (node.out(100), node.out(101)) == ([200], [200])
    assert [link["name"] for link in node.state()["links"]] == ["l0", "l1", "l2", "l3", "l5"]
    assert 'link "l5" stays as it is' in node.daemon.log.read_text()
    assert [each["revision"] for each in history(node, "default")] == [3]


def test_an_object_that_has_been_changed_again_is_not_overwritten(node):
    node.apply(put={"label_routes": [route(labels=[201]), route(label=101)]}, confirm_within_s=600)
    config = json.loads(node.daemon.file.read_text())
    node.daemon.file.write_text(json.dumps({**config, "label_routes": [route(labels=[555])]}))
    node.daemon.ctl("reload")
    assert node.apply(confirm_within_s=1).HasField("undo_unix_ms")
    await_undoing(node)
    assert (node.out(100), node.out(101), node.status().overridden) == ([555], "unknown_label", 0)
    assert "label_route 100 stays as it is" in node.daemon.log.read_text()


def test_a_preference_that_has_been_set_again_stays(node):
    node.apply("te", preference=50, put={"label_routes": [route(label=101)]}, confirm_within_s=600)
    node.apply("te", preference=5, put={"label_routes": [route(labels=[300])]})
    node.apply("te", confirm_within_s=1)
    await_undoing(node)
    assert (node.out(100), node.out(101)) == ([300], "unknown_label")


def test_a_refusal_that_blames_another_object_holds_back_only_its_cause(connect):
    members = [{"name": f"m{n}", "device": f"net_null{n + 2},no-rx=1"} for n in range(2)]
    lag = {"name": "lag", "members": [{"port": "m0"}, {"port": "m1"}]}
    node = connect({**IDLE_NODE, "ports": [*IDLE_NODE["ports"], *members, lag],
                    "label_routes": [route()]})
    node.apply(put={"ports": [{**lag, "members": [{"port": "m0"}]}], "links": links(6),
                    "label_routes": [route(*[1] * 6, labels=[666])]}, confirm_within_s=600)
    node.apply("te", put={"links": [{"name": "x", "port": "m1", "mac": link_mac(1)}]})
    node.apply(confirm_within_s=1)
    await_undoing(node)
    assert (node.out(100), len(node.state(owner="default")["links"])) == ([200], 4)
    assert 'port "lag" stays as it is: link "x"' in node.daemon.log.read_text()


def test_a_rollback_or_a_refusal_leaves_nothing_to_confirm(node):
    node.apply(put={"label_routes": [route(label=101)]}, confirm_within_s=600)
    node.api.rollback()
    node.apply(put={"label_routes": [route(label=101)]}, confirm_within_s=600, dry_run=True)
    assert node.problem(put={"label_routes": [route(label=1)]}, confirm_within_s=600)
    assert node.problem(confirm_within_s=0).field == "confirm_within_s"
    assert "no batch" in refusal_of(node, "confirm")
    for label in range(101, 111):
        node.apply(put={"label_routes": [route(label=label)]}, confirm_within_s=600)
    assert "10 batches wait" in node.problem(replace=True, confirm_within_s=600).reason


def test_a_restart_confirms_nothing(boot):
    node = boot(label_routes=[route()])
    before = node.state()
    many = [route(label=label, labels=[201]) for label in range(100, 10200)]
    node.apply(put={"node": {"hash_seed": 7}, "label_routes": many}, confirm_within_s=600)
    node.apply("te", put={"label_routes": [route(label=99)]}, confirm_within_s=600)
    node = boot(label_routes=[route()])
    assert "revision 2 is not confirmed yet" in node.daemon.log.read_text()
    assert node.out(100) == [201]
    node.daemon.ctl("--owner", "te", "confirm")
    node.apply(confirm_within_s=1)
    node = boot(label_routes=[route()])
    wait_for(lambda: node.out(100) == [200], "the undoing")
    wait_for(lambda: history(node) == [], "the end of the record")
    node = boot(label_routes=[route()])
    assert (node.state(owner="default"), node.out(99), history(node)) == (before, [200], [])


def test_a_store_that_is_moved_away_takes_its_unconfirmed_batches_along(boot, folder):
    node = boot()
    node.put(label_routes=[route()])
    node.apply(delete={"label_routes": [100]}, confirm_within_s=600)
    node.daemon.kill()
    (folder / "state/state.db").unlink()
    assert history(boot()) == history(boot()) == []


def test_a_record_that_cannot_be_written_is_not_blamed_on_a_newer_release(boot, folder):
    (folder / "state").mkdir(mode=0o700)
    (folder / "state/unconfirmed").touch()
    with pytest.raises(RuntimeError, match="state_dir: .*unconfirmed cannot be written") as refusal:
        boot()
    assert "newer release" not in str(refusal.value)


def test_a_released_record_of_unconfirmed_batches_is_undone_at_the_start(connect, folder):
    """Its batch had changed label 100 from 200 to 201, and created label 101."""
    shutil.copytree(ROOT / "tests/released/unconfirmed-1", folder / "state")
    node = connect({**IDLE_NODE, "runtime": {"state_dir": str(folder / "state")}})
    await_undoing(node)
    assert (node.out(100), node.out(101)) == ([200], "unknown_label")
