"""From store format 1 to format 2."""

import json
import os
import random
import shutil
import sqlite3
import subprocess
import time
import zlib
from contextlib import closing

import pytest

from daemon import BUILD, ROOT
from replaying import braid, route
from running import IDLE_NODE
from wire import field

STORE_1 = ROOT / "tests/released/store-1"
FIRST_LABEL = 1000


def format_of(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


def lay_out(pb, folder, count):
    """The released store, with that many routes in further rows of its format."""
    shutil.copytree(STORE_1, folder / "state")
    hops = pb.LabelRoute(next_hops=route(1, 2)["next_hops"]).SerializeToString()
    kind = bytes([1 << 3, pb.Config.LABEL_ROUTES_FIELD_NUMBER])
    labels = [label for label in range(FIRST_LABEL, 1 << 20) if label != 983040][:count]
    entries = [field(1, kind + field(2, pb.LabelRoute(label=label).SerializeToString() + hops))
               for label in labels]
    with closing(sqlite3.connect(folder / "state/state.db")) as database, database:
        rows = [row for row, in database.execute("SELECT data FROM records ORDER BY number")]
        added = [b"".join(entries[at:at + 20000]) for at in range(0, count, 20000)] + rows[-1:]
        database.executemany("INSERT INTO records (data) VALUES (?)", zip(added))
        everything = b"".join(rows + added)
        database.execute("UPDATE seal SET records = ?, bytes = ?, checksum = ?",
                         (len(rows + added), len(everything), zlib.crc32(everything)))
    return (folder / "state/state.db").read_bytes()


def require_whole(node, count):
    before = json.loads(STORE_1.with_suffix(".json").read_text())
    status = node.status()
    assert status.objects["label_routes"] == count + len(before["state"]["label_routes"])
    assert [status.revision, status.election_id.low] == [before["revision"], before["election_id"]]
    assert [owner.name for owner in status.owners] == ["default"]
    assert node.out(before["signalled_label"]) == node.out(FIRST_LABEL + count - 1) == [200]


@pytest.mark.parametrize("count", [1, 1_000_000])
def test_the_store_is_migrated_once_and_the_old_file_is_kept(boot, pb, folder, count):
    if count > 1 and "sanitize" in BUILD.name:
        pytest.skip("it takes minutes under a sanitiser")
    old = lay_out(pb, folder, count)
    for migrates in True, False:
        node = boot()
        assert ("now has format 2" in node.daemon.log.read_text()) == migrates
        require_whole(node, count)
        assert format_of(folder / "state/state.db") == 2
        assert (folder / "state/state.db.format-1").read_bytes() == old
    assert (folder / "state/state.db.format-1").stat().st_mode == (
        STORE_1 / "state.db").stat().st_mode


def test_neither_check_nor_a_start_that_fails_migrates(boot, pb, folder):
    old = lay_out(pb, folder, 1)
    file = folder / "node.json"
    file.write_text(json.dumps({**IDLE_NODE, "runtime": {"state_dir": str(folder / "state")}}))
    assert "label_routes: 2" in braid("check", file).stdout
    with pytest.raises(RuntimeError, match="does not fit"):
        boot(links=[])
    assert (folder / "state/state.db").read_bytes() == old


def test_a_kill_at_any_moment_of_the_migration_loses_nothing(boot, pb, folder):
    count, rng, state = 20_000, random.Random(1), folder / "state"
    old = lay_out(pb, folder, count)
    node = boot()
    node.daemon.kill()
    file, moments = node.daemon.file, set()
    # The new file is first the copy of the old one, and then the store.
    for awaited in ["new.db", "state.db.format-1", "state.db.format-1"] * 5:
        for path in state.glob("*.db*"):
            path.unlink()
        (state / "state.db").write_bytes(old)
        process = subprocess.Popen([BUILD / "braid", "run", file], stderr=subprocess.DEVNULL)
        try:
            deadline = time.monotonic() + 60
            while not {awaited, "state.db.format-1"} & set(os.listdir(state)):
                assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0 if awaited == "new.db" else rng.uniform(0, 0.02) ** 2 * 50)
        finally:
            process.kill()
            process.wait()
        moments.add(format_of(state / "state.db"))
        node = boot()
        require_whole(node, count)
        node.daemon.kill()
        assert (state / "state.db.format-1").read_bytes() == old
    assert 1 in moments, "no kill came before the end"
