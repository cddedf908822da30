"""What a release has promised still holds."""

import json
import shutil
import subprocess

import pytest
from google.protobuf.json_format import ParseDict

from daemon import ROOT
from running import IDLE_NODE

RELEASED = ROOT / "tests/released"


def test_the_contract_has_only_grown():
    now = set(subprocess.check_output([ROOT / "scripts/contract"], text=True).splitlines())
    released = set((RELEASED / "contract.txt").read_text().splitlines())
    assert sorted(released - now) == [], "these would break programs written against a release"
    assert sorted(now - released) == [], "add these to tests/released/contract.txt"


@pytest.mark.parametrize("name", ["store-1", "store-2"])
def test_a_store_of_each_format_opens_whole(connect, folder, name):
    """Beside each store lies what its daemon reported before it was killed."""
    shutil.copytree(RELEASED / name, folder / "state")
    before = json.loads((RELEASED / f"{name}.json").read_text())
    node = connect({**IDLE_NODE, "runtime": {"state_dir": str(folder / "state")}})
    state = node.state()
    del state["runtime"]
    assert state == before["state"]
    status = node.status()
    assert [status.revision, status.election_id.low] == [before["revision"], before["election_id"]]
    for owner in before.get("owners", []):
        assert ParseDict(owner["status"], node.pb.Owner()) in status.owners
        assert node.state(owner=owner["status"]["name"]) == owner["state"]
    assert node.out(before["signalled_label"]) == [200]

    # The key goes on above every sequence number that it may have used.
    node.put(tunnels=[before["keyed_tunnel"]])
    (tunnel,) = node.counters(tunnels=True).tunnels
    assert tunnel.associations[0].sequence > 1000
