"""The store, resynchronisation and election IDs."""

import random
import resource
import sqlite3
import subprocess
import threading
import time

import braid
import pytest

from client import Code
from namespaces import needs_root
from replaying import links, prefix_route, route
from running import IDLE_NODE

JUNCTION = {"tunnel_id": "t", "phops": [{"node": "u", "link": "u0"}], "nhops": [{"link": "l0"}]}
BINDING = {"tunnel_id": "t", "link": "l0", "label": 200}
EVERYTHING = {
    "node": {"name": "renamed", "label_hold_ms": 3_600_000},
    "ports": [{"name": "west", "promiscuous": True}],
    "vrfs": [{"name": "red"}],
    "interfaces": [{"name": "i", "port": "east", "vlan": 5, "vrf": "red"}],
    "links": [{"name": "x", "port": "east", "mac": "02:00:00:00:09:09"}],
    "groups": [{"name": "g", "next_hops": [{"link": "x", "labels": [9000]}]}],
    "junctions": [JUNCTION], "label_bindings": [BINDING],
    "pseudowires": [{"name": "p", "port": "east", "vlan": 6, "group": "g"}],
    "label_routes": [route(1, 2)], "ip_routes": [prefix_route(vrf="red")],
}


def outs(node, *labels):
    return [node.out(label) for label in labels]


def test_every_kind_the_labels_the_seed_and_the_election_id_survive_a_kill(boot, folder):
    node = boot()
    node.put(junctions=[{**JUNCTION, "tunnel_id": "gone"}])
    node.apply(put=EVERYTHING, delete={"junctions": ["gone"], "links": ["l3"]},
               election_id=(1 << 64) + 7)
    node.put(junctions=[{**JUNCTION, "version": 1}])

    def all_of(node):
        status = node.status()
        return node.state(), node.junction(), status.revision, status.election_id

    before = all_of(node)
    for _ in range(2):
        node = boot()
        assert all_of(node) == before and node.out(983041) == [200]
    assert "held back" in node.refusal(put={"label_routes": [route(label=983040)]}).details()
    assert (folder / "state").stat().st_mode & 0o077 == 0


def test_the_seed_is_kept_although_no_batch_ever_came(boot):
    assert boot().state()["node"] == boot().state()["node"]


def test_100_kills_during_writes_lose_nothing_acknowledged_and_halve_no_batch(boot):
    """Batch n gives all its routes the label n, and moves which of them exist."""
    def labels_in(number):
        return range(100 + number % 7, 400 + number % 7)

    def write(node):
        nonlocal acknowledged
        try:
            while True:
                number = acknowledged + 1
                node.apply(replace=True, put={
                    "links": links(4), "junctions": [{**JUNCTION, "version": number}],
                    "label_routes": [route(label=n, labels=[number]) for n in labels_in(number)]})
                acknowledged = number
                under_way.set()
        except braid.Error:
            under_way.set()

    rng, acknowledged, node = random.Random(1), 16, boot()
    for _ in range(100):
        under_way = threading.Event()
        writer = threading.Thread(target=write, args=[node])
        began = time.monotonic()
        writer.start()
        under_way.wait()
        writer.join(rng.uniform(0, 3 * (time.monotonic() - began)))  # within the next few batches
        node.daemon.kill()
        writer.join()
        node = boot()
        state = node.state()
        number = state["junctions"][0]["version"]
        assert number in (acknowledged, acknowledged + 1)
        assert state["label_routes"] == [route(label=n, labels=[number]) for n in labels_in(number)]
        acknowledged = number
    assert acknowledged > 116


def test_the_files_objects_follow_the_file_and_the_apis_changes_stay(boot):
    def routes(**labels):
        return [route(label=int(name[1:]), labels=[out]) for name, out in labels.items()]

    node = boot(label_routes=routes(l20=1000, l21=1000, l22=1000, l23=1000, l24=1000, l25=1000))
    node.apply(put={"label_routes": routes(l22=2000, l23=2000, l25=2000, l26=2000)},
               delete={"label_routes": [24]})
    edited = routes(l20=1001, l22=1000, l23=1001, l24=1000, l27=1001)
    for _ in range(2):
        assert outs(boot(label_routes=edited), *range(20, 28)) == [
            [1001], "unknown_label", [2000], [1001], "unknown_label", "unknown_label", [2000],
            [1001]]
    assert outs(boot(), 22, 23, 24, 26) == ["unknown_label"] * 3 + [[2000]]


def test_what_a_controller_puts_stays_although_the_file_had_the_same(boot):
    boot(label_routes=[route()]).apply(put={"label_routes": [route()]}, election_id=1)
    assert boot().out(100) == [200]


def test_a_file_that_uses_what_the_api_deleted_is_told_so(boot):
    boot().apply(delete={"links": ["l0"]})
    with pytest.raises(RuntimeError, match='no link "l0".*state.db hides'):
        boot(label_routes=[route()])


def test_a_junction_of_the_file_keeps_its_label_and_follows_the_file(boot):
    egress = {**JUNCTION, "nhops": [], "version": 5}
    label = boot(junctions=[egress]).junction().labels[0].binding.label
    other = {**egress, "tunnel_id": "a"}
    status = boot(junctions=[other, {**egress, "version": 1}]).junction()
    assert (status.forwarding_version, status.labels[0].binding.label) == (1, label)
    assert boot(junctions=[other]).out(label) == "unknown_label"


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "state").iterdir()}


def test_a_file_that_drops_what_a_stored_object_needs_stops_the_start(boot, folder):
    boot().put(label_routes=[route(1, 1)])
    before = contents(folder)
    with pytest.raises(RuntimeError, match=r'label_route 100: next_hops\[1\].link: .* "l1"'):
        boot(links=links(1))
    assert contents(folder) == before and boot().out(100) == [200]


def run_sql(path, statement):
    with sqlite3.connect(path) as database:
        database.execute(statement)
    database.close()


@pytest.mark.parametrize("harm, message", [
    (lambda path: path.write_bytes(b""), "is damaged"),
    (lambda path: path.write_bytes(b"x" * 9000), "is damaged"),
    (lambda path: path.write_bytes(path.read_bytes()[:-4096]), "is damaged"),
    (lambda path: path.write_bytes(path.read_bytes().replace(b"l0", b"l1", 1)), "checksum"),
    (lambda path: run_sql(path, "DELETE FROM records WHERE number = 2"), "checksum"),
    (lambda path: run_sql(path, "PRAGMA user_version = 99"), "has format version 99"),
], ids=["emptied", "overwritten", "cut short", "one bit", "last row gone", "newer"])
def test_a_damaged_or_newer_store_stops_the_start_and_is_left_untouched(boot, folder, harm,
                                                                        message):
    node = boot()
    node.put(label_routes=[route(label=n) for n in range(16, 1000)])
    node.daemon.kill()
    harm(folder / "state/state.db")
    before = contents(folder)
    with pytest.raises(RuntimeError, match=f"state_dir: .*state.db.* {message}"):
        boot()
    assert contents(folder) == before


def fill_up(node):
    node.put(label_routes=[route()])
    many = {"label_routes": [route(label=n, labels=[n] * 16) for n in range(100, 10000)]}
    error = node.refusal(put=many)
    assert error.code() == Code.RESOURCE_EXHAUSTED and "nothing was changed" in error.details()
    node.put(label_routes=[route(label=50)])


def test_a_write_that_fails_fails_the_batch_and_changes_nothing(boot):
    node = boot()
    resource.prlimit(node.daemon.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
    fill_up(node)
    assert outs(boot(), 50, 100, 101) == [[200], [200], "unknown_label"]


@needs_root
def test_and_so_does_a_full_disk(boot, folder):
    (folder / "state").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=128k", "none", folder / "state"],
                   check=True)
    try:
        fill_up(boot())
        assert outs(boot(), 50, 100, 101) == [[200], [200], "unknown_label"]
    finally:
        subprocess.run(["umount", "--lazy", folder / "state"], check=True)


def test_the_store_does_not_grow_with_churn(boot, folder):
    node = boot(label_routes=[route(label=16), route(label=17)])
    node.apply(put={**EVERYTHING, "label_routes": [route(label=16, labels=[99])]},
               delete={"label_routes": [17]})
    for number in range(1000, 1060):
        node.put(label_routes=[route(label=n, labels=[number] * 16) for n in range(100, 2100)])
    assert (folder / "state/state.db").stat().st_size < 2_000_000
    assert node.state() == (node := boot(label_routes=[route(label=16), route(label=17)])).state()
    node.put(label_routes=[route(label=n, labels=[99] * 16) for n in range(5000, 35000)])
    node.apply(delete={"label_routes": range(5000, 35000)})
    assert (folder / "state/state.db").stat().st_size < 500_000


def test_two_daemons_cannot_share_a_store(boot, start, folder):
    boot()
    with pytest.raises(RuntimeError, match="another daemon keeps its state there"):
        start({**IDLE_NODE, "runtime": {"state_dir": str(folder / "state")}})


def open_resync(node, **request):
    return node.api.call("OpenResync", **request).resync_id


def close_resync(node, resync_id, **request):
    return node.api.call("CloseResync", resync_id=resync_id, **request)


def test_closing_a_resynchronisation_deletes_only_what_was_not_replayed(boot):
    in_file = {"label_routes": [route(label=20), route(label=21)]}
    node = boot(**in_file)
    node.apply(put={**EVERYTHING, "label_routes": [
        route(label=21, labels=[99]), route(label=22), {"label": 23, "group": "g"}]})
    resync = open_resync(node)
    node.put(label_routes=[{"label": 23, "group": "g"}], junctions=[JUNCTION])
    node.apply(put={"label_routes": [route(label=22)]}, dry_run=True)
    node.refusal(put={"label_routes": [route(label=22), {"label": 24, "group": "none"}]})

    assert close_resync(node, resync, dry_run=True).deleted == 5 and node.out(22) == [200]
    assert [warning[:9] for warning in close_resync(node, resync).warnings] == [
        'group "g"', 'link "x" ']
    for each in node, None:
        each = each or boot(**in_file)
        assert outs(each, 20, 21, 22, 23, 983040) == [[200], [200], "unknown_label", [9000], [200]]
        assert not {"vrfs", "interfaces", "pseudowires", "ip_routes"} & set(each.state())


def test_closing_a_resynchronisation_brings_back_what_the_file_has(boot):
    node = boot(label_routes=[route()])
    before = node.state()
    node.apply(put={"label_routes": [{"label": 100, "pop": {}}]}, delete={"links": ["l0"]})
    close_resync(node, open_resync(node))
    assert node.state() == before == boot(label_routes=[route()]).state()


def test_a_resynchronisation_remembers_what_matters_while_objects_come_and_go(boot):
    node = boot(label_routes=[route(label=20)])
    node.put(label_routes=[route(label=21), route(label=22), route(label=23)])
    resync = open_resync(node)
    node.apply(put={"label_routes": [route(label=21)]}, delete={"label_routes": [20, 23]})
    node.put(label_routes=[route(label=label) for label in range(1000, 1100)])
    node.apply(delete={"label_routes": [*range(1000, 1100)]})
    node.put(label_routes=[route(label=23)])
    close_resync(node, resync)
    assert [each["label"] for each in node.state()["label_routes"]] == [21, 23]


@pytest.mark.parametrize("interruption", ["restart", "another", "election"])
def test_a_resynchronisation_that_was_interrupted_deletes_nothing(boot, interruption):
    node = boot()
    node.put(label_routes=[route()])
    resync = open_resync(node)
    if interruption == "restart":
        node = boot()
    elif interruption == "another":
        open_resync(node)
    else:
        node.apply(election_id=1)
    with pytest.raises(braid.Conflict, match="it is not open"):
        close_resync(node, resync)
    assert node.out(100) == [200]


def test_a_deposed_controller_cannot_write_and_an_operator_can(boot):
    node = boot()
    node.apply(election_id=9, put={"label_routes": [route()]})
    node.apply(election_id=2 << 64, dry_run=True)
    resync = open_resync(node, election_id={"high": 1})
    deposed = {"election_id": {"low": 9}}
    for call in (lambda: open_resync(node, **deposed),
                 lambda: close_resync(node, resync, **deposed),
                 lambda: boot().apply(replace=True, election_id=9)):
        with pytest.raises(braid.Deposed, match="has taken over") as caught:
            call()
        assert caught.value.code() == Code.PERMISSION_DENIED
    assert boot().apply(delete={"label_routes": [100]}).deleted == 1
