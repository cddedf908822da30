"""Several owners on one node: the table in docs/owners.md, rule by rule."""

import json
import random

import braid
import pytest

from client import Code
from replaying import link_mac, prefix_route, route
from running import IDLE_NODE

JUNCTION = {"tunnel_id": "t", "phops": [{"node": "u", "link": "u0"}], "nhops": [{"link": "l0"}]}


@pytest.fixture
def node(connect):
    return connect(IDLE_NODE)


def link(name):
    return {"name": name, "port": "east", "mac": link_mac(99)}


def to(out, label=100):
    return {"label_routes": [route(label=label, labels=[out])]}


def via(name, label=100):
    return {"label": label, "next_hops": [{"link": name, "labels": [200]}]}


def owners(node):
    return [(owner.name, owner.preference) for owner in node.status().owners]


def test_the_lowest_preference_forwards_and_the_next_takes_over(node):
    node.apply(owner="frr", put=to(1100))
    node.apply(owner="te", preference=50, put=to(1050))
    node.put(**to(1010))
    (shown,) = node.counters(labels=[100]).label_routes
    assert (shown.owner, shown.preference) == ("default", 10)
    assert [(each.owner, each.preference) for each in shown.waiting] == [("te", 50), ("frr", 100)]
    assert node.state()["label_routes"] == to(1010)["label_routes"]
    assert node.state(owner="frr") == to(1100)

    for owner, out in ("", [1010]), ("te", [1050]), ("frr", [1100]):
        assert node.out(100) == out
        assert node.apply(owner=owner, delete={"label_routes": [100]}).deleted == 1
    assert node.out(100) == "unknown_label"


def test_a_prefix_has_candidates_too_and_a_new_preference_ranks_them_anew(node):
    def forwarding():
        (shown,) = node.counters(from_ip_route={}).ip_routes
        return shown.owner, shown.next_hops[0].labels

    for owner, out in ("b", 2000), ("a", 1000):
        node.apply(owner=owner, put={"ip_routes": [prefix_route(labels=[out])]})
    assert forwarding() == ("a", [1000])  # among equals, by name
    node.apply(owner="b", preference=99)
    assert forwarding() == ("b", [2000])


def test_an_election_id_counts_within_its_owner(node):
    node.apply(owner="a", election_id=1, put=to(1000))
    node.apply(owner="b", election_id=9, put=to(2000, 101))
    node.apply(election_id=5)
    node.apply(owner="a", election_id=1, put=to(1001))
    assert node.refusal(owner="b", election_id=8).code() == Code.PERMISSION_DENIED
    assert {owner.name: owner.election_id.low for owner in node.status().owners} == {
        "default": 5, "a": 1, "b": 9}


@pytest.mark.parametrize("how", ["replace", "resynchronise", "release"])
def test_an_owner_that_is_emptied_leaves_the_others_as_they_are(node, how):
    for name, label in ("a", 101), ("b", 102):
        node.apply(owner=name, put={
            "links": [link(name)], "junctions": [{**JUNCTION, "tunnel_id": name}],
            "label_bindings": [{"tunnel_id": name, "link": "l0", "label": 200}],
            "label_routes": [via(name), via(name, label)]})
    before = node.state(owner="b"), node.state(owner="default")
    if how == "replace":
        node.apply(owner="a", replace=True)
    elif how == "resynchronise":
        node.resynchronise({}, owner="a")
    else:
        node.release("a")
    assert node.state(owner="a") == {}
    assert (node.state(owner="b"), node.state(owner="default")) == before
    assert node.counters(labels=[100]).label_routes[0].owner == "b"


def test_two_resynchronisations_can_be_open_at_once(node):
    ids = {}
    for name, label in ("a", 101), ("b", 102):
        node.apply(owner=name, put={"label_routes": [route(label=label), route(label=label + 10)]})
        ids[name] = node.api.call("OpenResync", owner=name).resync_id
    node.apply(owner="a", put=to(200, 101))
    node.apply(owner="b", put=to(200, 112))
    with pytest.raises(braid.Conflict, match="it is not open"):
        node.api.call("CloseResync", owner="a", resync_id=ids["b"])
    for name, resync_id in ids.items():
        node.api.call("CloseResync", owner=name, resync_id=resync_id)
    assert [each["label"] for each in node.state()["label_routes"]] == [101, 112]


@pytest.mark.parametrize("kind, named", [
    ("links", link("x")),
    ("vrfs", {"name": "x"}),
    ("interfaces", {"name": "x", "port": "west", "vlan": 5}),
    ("groups", {"name": "x", "next_hops": [{"link": "l0"}]}),
    ("tunnels", {"name": "x", "type": "TUNNEL_TYPE_GRE", "source": "192.0.2.1",
                 "destination": "192.0.2.2"}),
    ("junctions", {**JUNCTION, "tunnel_id": "x"}),
    ("pseudowires", {"name": "x", "port": "west", "next_hops": [{"link": "l0", "labels": [99]}]}),
])
def test_a_name_has_one_owner_and_a_clash_names_it(node, kind, named):
    node.apply(owner="a", put={kind: [named]})
    for other in "b", "":
        error = node.refusal(owner=other, put={kind: [named]})
        assert error.code() == Code.FAILED_PRECONDITION and 'the owner "a"' in error.details()
        answer = node.apply(owner=other, delete={kind: ["x"]})
        assert answer.deleted == 0 and 'the owner "a"' in answer.warnings[0]
    assert len(node.state(owner="a")[kind]) == 1


def test_a_junction_and_its_bindings_have_one_owner(node):
    binding = {"tunnel_id": "t", "link": "l0", "label": 200}
    node.apply(owner="a", put={"label_bindings": [binding]})
    assert 'the owner "a"' in node.refusal(owner="b", put={"junctions": [JUNCTION]}).details()
    node.apply(owner="a", put={"junctions": [JUNCTION]})
    later = {"label_bindings": [{**binding, "version": 1}]}
    assert 'the owner "a"' in node.refusal(owner="b", put=later).details()


def test_what_another_owner_uses_stays_even_if_its_user_only_waits(node):
    node.apply(owner="a", put={"links": [link("x")]})
    node.put(**to(1000))
    node.apply(owner="b", put={"label_routes": [via("x")]})
    error = node.refusal(owner="a", delete={"links": ["x"]})
    assert 'label_route 100 of the owner "b" uses it' in error.details()
    for answer in node.apply(owner="a", replace=True), node.release("a"):
        assert answer.warnings == ['link "x" stays since it is in use']
    node.release("b")
    node.release("a")
    assert owners(node) == [("default", 10)]


def test_an_interface_stays_for_another_owner_s_link_and_the_stale_routes_go(node):
    node.apply(owner="a", put={"vrfs": [{"name": "red"}], **to(1000), "interfaces": [
        {"name": "i", "port": "east", "vrf": "red", "addresses": ["192.0.2.1/24"]}]})
    node.apply(owner="b", put={"links": [
        {"name": "x", "port": "east", "neighbor": "192.0.2.2", "bfd": {}}]})
    answer = node.release("a")
    assert answer.changes == ["delete label_route 100"] and len(answer.warnings) == 2


def test_an_object_of_the_file_that_cannot_come_back_holds_up_no_resynchronisation(connect):
    node = connect({**IDLE_NODE, **to(1000)})
    node.apply(delete={"label_routes": [100]}, put=to(2000, 101))
    node.apply(owner="b", put={"junctions": [
        {**JUNCTION, "type": "TUNNEL_TYPE_STATIC_LABEL", "label": 100}]})
    answer = node.resynchronise({})
    assert answer.changes == ["delete label_route 101"]
    assert answer.warnings == ['the file\'s label_route 100 cannot come back: junction "t" has it']


def test_a_change_cannot_break_a_route_that_waits(node):
    def group(*labels):
        return {"groups": [{"name": "g", "next_hops": [{"link": "l0", "labels": labels}]}]}

    node.put(**group(200), **to(1000))
    node.apply(owner="a", put={"label_routes": [
        {"label": 100, "group": "g", "ttl_model": "TTL_MODEL_PIPE"}]})
    assert "label_route 100: ttl_model" in node.refusal(put=group()).details()


def test_the_node_and_its_ports_are_the_default_owner_s(node):
    for put in {"node": {"name": "n"}}, {"ports": [{"name": "west", "shutdown": True}]}:
        assert 'the owner "default"' in node.refusal(owner="a", put=put).details()


@pytest.mark.parametrize("request_, message", [
    ({"owner": "a b"}, "owner: "), ({"owner": "x" * 65}, "owner: "),
    ({"owner": "a", "preference": 65536}, "preference: "), ({"preference": 5}, "always 10")])
def test_a_wrong_owner_or_preference_is_named(node, request_, message):
    error = node.refusal(put=to(1000), **request_)
    assert error.code() == Code.INVALID_ARGUMENT and message in error.details()


def test_releasing_only_the_election_id_lets_a_new_controller_begin(node):
    node.apply(owner="a", preference=7, election_id=9 << 64, put=to(1000))
    assert node.release("a", dry_run=True).changes == ["delete label_route 100"]
    assert node.release("a", keep_objects=True).deleted == 0
    node.apply(owner="a", election_id=1)
    assert node.out(100) == [1000] and owners(node) == [("a", 7), ("default", 10)]
    with pytest.raises(braid.NotFound, match='there is no owner "b"'):
        node.release("b")


def test_owners_that_have_gone_make_room_for_others(node):
    for n in range(600):
        node.apply(owner=f"o{n}", put=to(1000 + n))
        node.apply(owner=f"o{n - 1}", replace=True)
    assert node.out(100) == [1599] and owners(node) == [("default", 10), ("o599", 100)]


def test_a_batch_s_event_names_its_owner_and_its_objects_up_to_a_bound(node):
    events = (event.batch for event in node.watch() if event.HasField("batch"))
    node.apply(owner="a", put={"links": [link("x")], "ip_routes": [prefix_route()], **to(1000)})
    node.apply(owner="a", delete={"links": ["x"]})
    node.put(label_routes=[route(label=n) for n in range(16, 1016)])
    first, second, third = (next(events) for _ in range(3))
    assert first.owner == "a" and not first.cut_short and first.put_keys == node.pb.ObjectKeys(
        links=["x"], label_routes=[100], ip_routes=[{"prefix": "198.51.100.0/24"}])
    assert second.deleted_keys.links == ["x"]
    assert (third.created, len(third.put_keys.label_routes), third.cut_short) == (1000, 100, True)


def test_a_batch_can_depend_on_the_revision(node):
    seen = node.status().revision
    assert node.apply(put=to(1000), if_revision=seen).revision == seen + 1
    error = node.refusal(put=to(2000), if_revision=seen)
    assert error.code() == Code.ABORTED and f"at revision {seen + 1}" in error.details()


def test_a_refusal_has_all_the_batch_s_problems_and_blames_no_user_of_a_bad_object(node):
    problem = node.problem(put={"links": [{**link("x"), "vlan": 5000}], "label_routes": [
        via("x"), via("nowhere", 101), route(label=102), route(70000, label=103)]})
    assert {each.path for each in [problem, *problem.others]} == {
        "links[0].vlan", "label_routes[1].next_hops[0].link", "label_routes[3].next_hops[0].share"}
    assert not problem.cut_short
    problem = node.problem(put={"label_routes": [via("nowhere", n) for n in range(16, 1016)]})
    assert len(problem.others) == 19 and problem.cut_short


def test_braidctl_acts_as_an_owner_and_shows_who_forwards(node):
    ctl = node.daemon.ctl
    ctl("--owner", "te", "--preference", 50, "apply", "-", stdin=json.dumps(to(1050)))
    ctl("--owner", "frr", "apply", "-", stdin=json.dumps({**to(1100), "links": [link("x")]}))
    assert ctl("show", "routes").split("\n")[1].split()[:5] == ["100", "te", "50", "frr", "(100)"]
    assert ["x", "frr"] in [line.split()[:2] for line in ctl("show", "links").split("\n")]
    assert [line.split()[:2] for line in ctl("show", "owners").splitlines()[1:]] == [
        ["default", "10"], ["te", "50"], ["frr", "100"]]
    assert node.daemon.json("--owner", "frr", "dump")["label_routes"] == to(1100)["label_routes"]
    assert node.daemon.json("dump")["label_routes"] == to(1050)["label_routes"]
    assert "at revision" in node.daemon.try_ctl("delete", "route", 100, "--if-revision", 99).stderr
    ctl("--owner", "te", "delete", "route", 100)
    assert node.out(100) == [1100]
    assert "2 deleted" in ctl("release", "frr")


def test_braidctl_gives_every_problem_its_line(node):
    text = "label_routes:\n" + "".join(f"- {{label: {n}, group: g}}\n" for n in (16, 17))
    lines = node.daemon.try_ctl("apply", "-", stdin=text).stderr.splitlines()
    assert len(lines) == 2 and ":2: label_route 16" in lines[0] and ":3: label_route 17" in lines[1]


def test_groups_come_in_pages(node):
    hops = [{"link": f"l{n % 4}", "labels": [16 + n]} for n in range(64)]
    node.put(groups=[{"name": f"g{n:03}", "next_hops": hops} for n in range(300)])
    page = node.counters(from_group="")
    assert len(page.groups) == 128 and page.next_group == "g128"
    assert len({group["name"] for group in node.daemon.json("show", "groups")["groups"]}) == 300


@pytest.mark.parametrize("seed", range(3))
def test_random_batches_and_kills_leave_what_the_rules_say(boot, seed):
    """The model: a dictionary of labels for each owner, and the lowest preference wins."""
    rng, labels = random.Random(seed), range(16, 28)
    held = {name: {} for name in ("default", "a", "b", "c")}
    preferences = {"default": 10}
    node = boot()
    for _ in range(150):
        name, step = rng.choice(list(held)), rng.random()
        put = {label: rng.randrange(16, 9999) for label in rng.sample(labels, rng.randrange(6))}
        routes = {"label_routes": [route(label=n, labels=[out]) for n, out in put.items()]}
        if name == "default":
            routes["links"] = IDLE_NODE["links"]
        if step < 0.05:
            node = boot()
        elif step < 0.15:
            node.resynchronise(routes, owner=name)
            held[name] = put
        elif step < 0.25:
            node.apply(owner=name, put=routes, replace=True)
            held[name] = put
        elif step < 0.4 and name != "default":
            preferences[name] = rng.choice([5, 10, 100, 200])
            node.apply(owner=name, preference=preferences[name])
        elif step < 0.45 and name != "default" and held[name]:
            node.release(name)
            held[name], preferences[name] = {}, 100
        else:
            gone = set(rng.sample(labels, 4)) - set(put)
            node.apply(owner=name, put=routes, delete={"label_routes": gone})
            held[name] = {n: out for n, out in held[name].items() if n not in gone} | put

        ranked = sorted(held, key=lambda owner: (preferences.get(owner, 100), owner))
        shown = {each.label: [each.owner, *(other.owner for other in each.waiting)]
                 for each in node.counters(from_label=0).label_routes}
        for label in labels:
            candidates = [owner for owner in ranked if label in held[owner]]
            assert shown.get(label, []) == candidates
            assert node.out(label) == ([held[candidates[0]][label]] if candidates
                                       else "unknown_label")
