"""One node's part in a multipath tunnel, as its controller sees it."""

import itertools
import json

import pytest

import frames as f
from client import Code
from daemon import wait_for
from frames import ELI, Entry, labelled
from replaying import flow4, link_mac, links, prefix_route, route, unlabelled
from running import IDLE_NODE

PHOPS = [{"node": "u", "link": "u0"}, {"node": "v", "link": "v0"}]
NHOPS = [{"link": "l0"}, {"link": "l1", "share": 3}]
STATIC = {"type": "TUNNEL_TYPE_STATIC_LABEL"}
RANGE = {"signalled_labels": {"first": 1000, "last": 1003}}


@pytest.fixture
def node(connect):
    return connect({**IDLE_NODE, "node": RANGE})


def junction(version=0, **more):
    return {"tunnel_id": "t", "version": version, "phops": PHOPS, "nhops": NHOPS, **more}


def binding(link, label, version=0):
    return {"tunnel_id": "t", "version": version, "link": link, "label": label}


def bindings(label=200, version=0):
    return [binding("l0", label, version), binding("l1", label, version)]


def labels_of(status):
    return [(label.node, label.binding.link, label.binding.label) for label in status.labels]


def until_caught_up(events):
    return list(itertools.takewhile(lambda event: not event.HasField("caught_up"), events))


def sub_lsp(number, mbps, upstream, downstream, equal=False):
    hop = {"upstream": {"node": upstream[0], "link": upstream[1:]}} if upstream else {}
    return {"id": number, "bandwidth_mbps": mbps, "equi_bandwidth": equal,
            "downstream_link": downstream, **hop}


def mlsp(*sub_lsps, **more):
    return {"junctions": [{"tunnel_id": "t", "sub_lsps": sub_lsps, **more}]}


@pytest.mark.parametrize("role, fields", [
    ("ingress", {"phops": []}), ("egress", {"nhops": []}), ("transit", {}),
    ("transit_ingress", {"ingress": True}), ("transit_egress", {"egress_share": 1})])
def test_each_role_is_shown_and_only_an_ingress_takes_a_route(node, role, fields):
    node.put(junctions=[junction(**fields)], label_bindings=bindings())
    (shown,) = node.daemon.json("show", "junctions")["junctions"]
    assert (shown["role"], shown["state"]) == (role, "up")
    assert role in node.daemon.ctl("show", "junctions", "t")
    steered = {"label_routes": [{"label": 50, "junction": "t", "labels": [77]}]}
    if "ingress" not in role:
        assert 'junction "t" is no ingress' in node.refusal(put=steered).details()
        return
    node.apply(put=steered)
    assert node.out(50) == [200, 77]
    assert "label_route 50 uses it" in node.refusal(delete={"junctions": ["t"]}).details()
    assert "label_route 50 uses it" in node.refusal(put={"junctions": [junction(1)]}).details()


def test_the_label_goes_out_once_after_the_last_message_whatever_their_order(node):
    for number, order in enumerate(itertools.permutations(range(3))):
        node.put(node={"signalled_labels": {"first": 2000 + 2 * number, "last": 3000}})
        messages = [{"junctions": [junction()]}, *({"label_bindings": [b]} for b in bindings())]
        events = node.watch()
        for index in order[:2] * 2:
            node.apply(put=messages[index])
            assert node.out(2000 + 2 * number) == "unknown_label"
        for index in order[2], *order:
            node.apply(put=messages[index])
        assert node.out(2000 + 2 * number) == node.out(2001 + 2 * number) == [200]
        node.apply(delete={"junctions": ["t"]})
        seen = list(itertools.takewhile(lambda event: not event.notify.deleted, events))
        events.close()
        assert [(event.label.node, event.label.binding.link, event.label.binding.label)
                for event in seen if event.HasField("label")] == [
            ("u", "u0", 2000 + 2 * number), ("v", "v0", 2001 + 2 * number)]
        assert "label_bindings" not in node.state()


def test_notify_says_down_up_and_degraded_and_why(node):
    events = node.watch()
    node.put(junctions=[junction(nhops=[*NHOPS, {"link": "l2", "backup": True}])])
    node.put(label_bindings=[*bindings(), binding("l2", 300)])
    node.put(links=[{"name": "l0", "port": "west", "neighbor": "192.0.2.9"}])
    node.apply(delete={"label_bindings": [binding("l1", 0)]})
    assert node.out(1000) == [300]
    node.put(ports=[{"name": "east", "shutdown": True}])
    notifies = (event.notify for event in events if event.HasField("notify"))
    lost = 'link "l0" is down; the label from link "l1" was withdrawn'
    assert [(node.pb.JunctionState.Name(each.state)[15:], each.reason)
            for each in itertools.islice(notifies, 5)] == [
        ("DOWN", "version 0 waits for a label from l0, l1"), ("UP", ""),
        ("DEGRADED", 'link "l0" is down'), ("DEGRADED", lost + "; the backup has taken over"),
        ("DOWN", lost)]


def test_the_old_version_forwards_until_the_new_has_its_labels_and_its_own_stay_until_released(
        node):
    node.put(junctions=[junction()], label_bindings=bindings())
    newer = junction(1, phops=[PHOPS[1], {"node": "w", "link": "w0"}])
    node.put(junctions=[newer], label_bindings=bindings(201, 1)[:1])
    assert (node.junction().forwarding_version, node.junction().waiting_for) == (0, ["l1"])
    assert node.out(1000) == node.out(1001) == [200]

    node.put(label_bindings=bindings(201, 1))
    assert labels_of(node.junction()) == [("v", "v0", 1001), ("w", "w0", 1002)]
    assert node.out(1000) == node.out(1001) == node.out(1002) == [201]
    assert node.put(label_bindings=bindings(202, 0)).unchanged == 2 and node.out(1001) == [201]

    assert node.junction().old_labels == [1000]
    node.put(junctions=[{**newer, "release_old_labels": True}])
    assert (node.out(1000), node.out(1001)) == ("unknown_label", [201])


@pytest.mark.parametrize("change, message", [
    (junction(4), "version: 4 is older than 5"),
    (junction(5, nhops=NHOPS[:1]), "version: the node has another version 5")])
def test_an_older_version_and_a_changed_one_are_refused(node, change, message):
    node.put(junctions=[junction(5)])
    error = node.refusal(put={"junctions": [change]})
    assert error.code() == Code.FAILED_PRECONDITION and message in error.details()


def test_a_link_of_the_version_in_force_cannot_be_deleted(node):
    node.put(junctions=[junction()], label_bindings=bindings())
    node.put(junctions=[junction(1, nhops=NHOPS[:1])])
    assert 'in force of junction "t" uses it' in node.refusal(delete={"links": ["l1"]}).details()
    node.apply(put={"label_bindings": [binding("l0", 9000, 1)]}, delete={"links": ["l1"]})


def test_a_freed_label_is_held_back_and_a_routes_label_is_passed_over(node):
    node.put(label_routes=[route(label=1001)], junctions=[junction(nhops=[])])
    assert [label for *_, label in labels_of(node.junction())] == [1000, 1002]
    assert 'junction "t" has it' in node.refusal(
        put={"label_routes": [route(label=1000)]}).details()

    node.apply(delete={"junctions": ["t"]})
    assert "held back" in node.refusal(put={"label_routes": [route(label=1000)]}).details()
    error = node.refusal(put={"junctions": [junction(nhops=[])]})
    assert error.code() == Code.RESOURCE_EXHAUSTED and "in use or held back" in error.details()
    node.put(node={**RANGE, "label_hold_ms": 0}, junctions=[junction(nhops=[])])
    assert [label for *_, label in labels_of(node.junction())] == [1003, 1000]


def test_a_static_label_lies_in_its_block_and_has_one_owner(node):
    block = {**RANGE, "static_labels": {"first": 500, "last": 599}}
    node.put(node=block, junctions=[junction(label=500, **STATIC)], label_routes=[route(label=501)])
    assert node.out(500) == [500]
    for put, message in [
            ({"junctions": [junction(1, label=1000, **STATIC)]}, "is among the node's signalled"),
            ({"junctions": [junction(1, label=600, **STATIC)]}, "is not among the node's static"),
            ({"junctions": [junction(1, label=501, **STATIC)]}, "label_route 501 has it"),
            ({"junctions": [junction(tunnel_id="s", label=500, **STATIC)]}, 'junction "t" has it'),
            ({"node": {**RANGE, "static_labels": {"first": 16, "last": 1000}}}, "they overlap"),
            ({"node": {"signalled_labels": {"first": 400, "last": 599}}}, "is among the node's")]:
        assert message in node.refusal(put=put).details()

    node.apply(put={"junctions": [junction(tunnel_id="s", label=501, **STATIC)],
                    "label_routes": [route(label=500, labels=[7000])]},
               delete={"junctions": ["t"], "label_routes": [501]})
    assert (node.out(500), node.out(501)) == ([7000], [501])


@pytest.mark.parametrize("how", ["from nothing", "behind", "another boot"])
def test_a_watcher_catches_up_with_every_label(connect, how):
    node = connect(IDLE_NODE)
    phops = [{"node": f"n{n}", "link": "x"} for n in range(200)]
    node.put(junctions=[{"tunnel_id": f"t{n}", "phops": phops} for n in range(100)])
    request = {"from nothing": {}, "behind": {"after": 1},
               "another boot": {"after": 20000, "boot_id": "old"}}[how]
    events = node.api.stream("Watch", catch_up=True, **request)
    seen = until_caught_up(events)
    assert len({event.label.binding.label for event in seen if event.HasField("label")}) == 20000
    assert sum(event.HasField("notify") for event in seen) == 100
    node.put(junctions=[{"tunnel_id": "later", "phops": PHOPS}])
    assert next(events).label.binding.tunnel_id == "later"


def test_replacing_keeps_the_bindings_of_a_junction_that_stays_and_a_dump_brings_all_back(node):
    node.put(junctions=[junction()], label_bindings=bindings())
    assert node.daemon.apply({"links": links(4), "junctions": [junction()]},
                             "--replace")["changes"] == []
    assert node.daemon.json("apply", "-", "--replace", stdin=node.daemon.ctl("dump"))[
        "changes"] == []
    node.daemon.ctl("delete", "junction", "t")
    assert set(node.state()) == {"node", "runtime", "ports", "links"}


@pytest.mark.parametrize("equal, fractions, downstream, labels", [
    (False, [0.75, 0.25], [10, 20, 10], [1000, 1000, 1001]),
    (True, [0.5, 0.5], [20, 0, 20], [1000, 1000, 1000])])
def test_sub_lsps_give_the_shares_the_bandwidths_and_the_labels(node, equal, fractions, downstream,
                                                                labels):
    node.apply(put={"label_bindings": bindings(), **mlsp(
        sub_lsp(1, 10, "ul2", "l0", equal), sub_lsp(2, 20, "ul3", "l0", equal),
        sub_lsp(3, 10, "vl3", "l1", equal))})
    status = node.junction()
    assert [hop.fraction for hop in status.next_hops] == fractions
    assert [each.downstream_mbps for each in status.sub_lsps] == downstream
    assert [label for *_, label in labels_of(status)] == labels


def test_a_sub_lsp_can_join_within_a_version_but_its_e_bit_cannot_change(node):
    first = sub_lsp(1, 30, "", "l0", True)
    node.apply(put={"label_bindings": bindings(), **mlsp(first)})
    node.apply(put=mlsp(first, sub_lsp(2, 0, "", "l1", True)))
    assert [each.downstream_mbps for each in node.junction().sub_lsps] == [15, 15]
    for version in 0, 1:
        assert "sub_lsps[0].equi_bandwidth: it cannot change" in node.refusal(
            put=mlsp(sub_lsp(1, 30, "", "l0"), version=version)).details()


@pytest.mark.parametrize("narrow, ids, message", [
    ("l2", [1, 3, 5], 'sub-LSPs 1, 3, 5 need 15000 Mb/s in from link "l2", which has 14999 Mb/s'),
    ("l1", [2, 3], 'sub-LSPs 2, 3 need 15000 Mb/s out on link "l1", which has 14999 Mb/s')])
def test_what_does_not_fit_is_refused_for_every_equi_bandwidth_sub_lsp_on_the_link(node, narrow,
                                                                                   ids, message):
    lsp = mlsp(*(sub_lsp(number, mbps, upstream, downstream, True)
                 for number, mbps, upstream, downstream in [
                     (1, 15000, "Ll2", "l0"), (2, 15000, "Ml3", "l1"), (3, 0, "Ll2", "l1"),
                     (4, 0, "Ml3", "l0"), (5, 0, "Ll2", "l0")]))
    link = {"name": narrow, "port": "east", "mac": link_mac(0)}
    node.put(links=[{**link, "bandwidth_mbps": 14999}])
    error = node.refusal(put=lsp)
    problem = error.problem
    assert message in error.details() and problem.sub_lsps == ids

    node.apply(put={"links": [{**link, "bandwidth_mbps": 15000}], **lsp})
    assert "have reserved 15000" in node.refusal(
        put={"links": [{**link, "bandwidth_mbps": 14999}]}).details()


def test_reservations_add_up_over_tunnels_and_versions_share_theirs(node):
    node.put(links=[{**links(2)[1], "bandwidth_mbps": 100}], label_bindings=bindings(),
             junctions=[junction(phops=[], bandwidth_mbps=100)])
    node.put(junctions=[junction(1, phops=[], bandwidth_mbps=120)])
    other = {"junctions": [junction(tunnel_id="s", phops=[], bandwidth_mbps=16)]}
    assert 'needs 12 Mb/s out on link "l1", which has 10' in node.refusal(put=other).details()
    node.apply(put=other, delete={"junctions": ["t"]})
    assert [link["reserved_out_mbps"] for link in node.daemon.json("show", "links")["links"]] == [
        4, 12, 0, 0]


@pytest.mark.parametrize("fields, message", [
    ({"phops": [], "nhops": []}, "nhops: a junction needs"),
    ({"phops": PHOPS * 2}, "phops[2]: it is given twice"),
    ({"nhops": NHOPS * 2}, "nhops[2].link: it is given twice"),
    ({"nhops": [{"link": "l9x"}]}, "nhops[0].link: there is no link"),
    ({"nhops": [{"link": "l0", "label": 99}]}, "nhops[0].label: it needs type: static_label"),
    ({"nhops": [{"link": "l0", "backup": True}]}, "nhops: all of them are backups"),
    ({"type": "static_label"}, "nhops[0].label: it is missing"),
    ({"ingress": True, "egress_share": 1}, "ingress: a junction cannot be both"),
    ({"vrf": "red"}, "vrf: only an egress has one"),
    ({"bandwidth_mbps": -1}, "bandwidth_mbps: -1 is not between"),
    ({"sub_lsps": [{"id": 1}]}, "phops: it follows from the sub_lsps"),
    ({"phops": [], "nhops": [], "sub_lsps": [sub_lsp(32768, 0, "", "l0")]}, "sub_lsps[0].id: "),
])
def test_a_wrong_junction_is_refused_by_its_field(replay, fields, message):
    assert f'junction "t": {message}' in replay.refusal(junctions=[junction(**fields)])


def test_a_vpn_route_and_a_pseudowire_enter_a_junction_with_their_labels_below_the_pair(replay):
    steered = {"junction": "t", "labels": [77], "entropy_label": True}
    nhop = {"link": "l0", "label": 200, "via_labels": [90]}
    config = {"junctions": [junction(phops=[], nhops=[nhop], type="static_label")]}
    frame = unlabelled(flow4())
    ip = replay([frame], ip_routes=[{"prefix": "0.0.0.0/0", **steered}], **config).only
    assert ip.stack == [Entry(90, 63), Entry(200, 63), Entry(ELI, 63), Entry(ip.stack[3].label, 0),
                        Entry(77, 63)]
    wire = replay([frame], pseudowires=[{"name": "p", "port": "west", **steered}], **config).only
    assert [entry.label for entry in wire.stack if entry.ttl] == [90, 200, ELI, 77]
    assert wire.payload == frame


def test_what_leaves_at_a_transit_egress_is_routed_in_its_vrf_and_keeps_its_flow_together(replay):
    frames = [labelled([500, ELI, Entry(16 + n % 2000, 0)], flow4(n)) for n in range(4000)]
    result = replay(frames, vrfs=[{"name": "red"}], junctions=[junction(
        type="static_label", label=500, egress_share=4, vrf="red")], ip_routes=[
        {**prefix_route(), "vrf": "red", "next_hops": [{"link": "l2"}]}])
    assert result.split(3) == pytest.approx([1 / 8, 3 / 8, 4 / 8], abs=0.03)
    assert result.links[:2000] == result.links[2000:]
    assert {(out.ethertype, out.payload[8]) for out in result.sent if not out.stack} == {
        (f.IPV4, 63)}


@pytest.mark.parametrize("kind, fields, wire", [
    ("sender_template", {"sender": "192.0.2.1", "equi_bandwidth": True, "sub_lsp_id": 5,
                         "lsp_id": 258}, "000c0bfa" "c0000201" "80050102"),
    ("filter_spec", {"sender": "2001:db8::1", "sub_lsp_id": 32767, "lsp_id": 65535},
     "00180afb" "20010db8000000000000000000000001" "7fffffff")])
def test_mlsp_tunnel_objects_are_as_figures_3_and_4_draw_them(node, kind, fields, wire):
    assert node.daemon.ctl("tlv", "encode", json.dumps({kind: fields})).strip() == wire
    assert node.daemon.json("tlv", "decode", wire) == {kind: fields}
    assert "bytes, and says so" in node.daemon.try_ctl("tlv", "decode", wire + "00").stderr
    node.put(node={"tlv_types": {"mlsp_tunnel_ipv4": 1, "mlsp_tunnel_ipv6": 2}})
    assert "C-Type" in node.daemon.try_ctl("tlv", "decode", wire).stderr


def test_a_backup_group_takes_over_follows_its_changes_and_gives_way_again(connect):
    spare = {"name": "spare", "port": "west", "mac": link_mac(9)}

    def backup(label):
        return {"name": "b", "backup_group": "g",
                "next_hops": [{"link": "spare", "labels": [label]}]}

    node = connect({**IDLE_NODE, "links": [*links(2), spare], "label_routes": [
        route(backup_group="b"), {"label": 101, "group": "g"}], "groups": [
        backup(300), {"name": "g", "backup_group": "b", "next_hops": route(1, 1)["next_hops"]}]})
    for change, out in [({}, 200), ({"ports": [{"name": "east", "shutdown": True}]}, 300),
                        ({"groups": [backup(301)]}, 301)]:
        node.apply(put=change)
        assert node.out(100) == node.out(101) == [out]
    assert node.daemon.ctl("show", "routes").count("on backup group b") == 2
    node.put(ports=[{"name": "east"}])
    wait_for(lambda: node.out(100) == node.out(101) == [200], "the flows to return")
    assert "uses it" in node.refusal(delete={"groups": ["b"], "label_routes": [100]}).details()
    assert node.apply(replace=True).deleted == 7


def test_a_range_that_a_repeated_static_junction_would_leave_is_refused(node):
    fixed = junction(label=500, **STATIC)
    node.put(junctions=[fixed])
    moved = {**RANGE, "static_labels": {"first": 600, "last": 700}}
    assert "500 is not among" in node.refusal(put={"node": moved, "junctions": [fixed]}).details()


def test_a_backup_that_carries_the_traffic_goes_on_until_its_new_label_comes(node):
    nhops = [{"link": "l0", "share": 0}, {"link": "l1", "backup": True}]
    node.put(junctions=[junction(nhops=nhops)], label_bindings=bindings())
    node.put(junctions=[junction(1, nhops=nhops)], label_bindings=[binding("l0", 300, 1)])
    assert node.junction().forwarding_version == 1 and node.out(1000) == [200]
    node.put(label_bindings=[binding("l1", 301, 1)])
    assert node.out(1000) == [301]
    node.apply(delete={"label_bindings": [binding("l1", 301, 1)]})
    assert node.out(1000) == "no_next_hop"


def test_a_sub_lsp_that_changes_a_phops_label_does_not_free_the_one_in_use(node):
    first = sub_lsp(1, 10, "ul2", "l0", True)
    node.put(**mlsp(first, release_old_labels=True), label_bindings=bindings())
    node.put(**mlsp(first, sub_lsp(2, 10, "ul2", "l0"), release_old_labels=True))
    assert labels_of(node.junction()) == [("u", "l2", 1001)] and node.out(1000) == [200]


def test_a_link_that_a_multipath_lsp_takes_again_needs_a_new_label(node):
    both = sub_lsp(1, 10, "ul2", "l0"), sub_lsp(2, 10, "ul2", "l1")
    node.put(**mlsp(*both), label_bindings=bindings())
    node.put(**mlsp(both[0]))
    node.put(**mlsp(*both))
    assert node.junction().waiting_for == ["l1"]


def test_a_route_cannot_enter_a_junction_that_still_forwards_as_an_egress(node):
    node.put(junctions=[junction(nhops=[])])
    node.put(junctions=[junction(1, phops=[])])
    steering = {"ip_routes": [{"prefix": "10.0.0.0/8", "junction": "t"}]}
    assert "until its latest version forwards" in node.refusal(put=steering).details()
