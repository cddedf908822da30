"""What perf/pktgen does without Pktgen, which the user supplies."""

import importlib.util
import json
import subprocess
import sys

import pytest

import frames as f
from daemon import BUILD, ROOT
from replaying import tshark

HERE = ROOT / "perf/pktgen"
spec = importlib.util.spec_from_file_location("search", HERE / "search.py")
search = sys.modules["search"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(search)


@pytest.mark.parametrize("stack, depth", [("swap", 1), ("entropy", 3), ("deep", 4)])
def test_the_captures_have_their_size_and_spread_over_the_sample_route(folder, stack, depth):
    subprocess.run([HERE / "captures", "--stack", stack, "--sizes", "64", "1518", "--out", folder],
                   check=True, capture_output=True)
    for size in 64, 1518:
        assert {len(frame) + 4 for frame in f.read_pcap(folder / f"{stack}-{size}.pcap")} == {size}
    capture = folder / f"{stack}-64.pcap"
    rows = tshark(capture, "mpls.label", "ip.checksum.status")
    assert {(labels.count(",") + 1, status) for labels, status in rows} == {(depth, "1")}
    counters = json.loads(subprocess.check_output(
        [BUILD / "braid", "replay", HERE / "braid.yaml", "--in", f"west={capture}", "--out",
         folder / "out", "--json"]))
    assert counters["sent"] == len(rows)
    assert counters["links"][0]["packets"] / len(rows) == pytest.approx(1 / 3, abs=0.06)


@pytest.mark.parametrize("device, generator, found, limit", [
    (3.3e6, 20e6, 3.3e6, "loss"), (20e6, 20e6, 10e6, "highest rate"),
    (20e6, 4e6, 4e6, "generator"), (0, 20e6, None, "loss")])
def test_the_search_finds_the_lower_limit_and_names_it(device, generator, found, limit):
    def run(rate):
        sent, pace = round(rate), min(rate, generator)
        return search.Trial(rate, sent, sent if pace <= device else sent - 1, sent / pace)

    result = search.search(run, 10e6, 0.005)
    assert result.limit == limit
    if found is None:
        assert result.best is None
    else:
        assert found - 0.005 * 10e6 <= result.best.sent / result.best.seconds <= found * 1.000001


@pytest.mark.parametrize("arguments, status, message", [
    (["--pktgen", "false --"], 1, "Pktgen does not answer"),
    (["--pktgen", "pktgen"], 2, "needs --"),
    (["--pktgen", "false --", "--sizes", "63"], 2, "63 is not from 64 to 1518")])
def test_a_search_that_cannot_run_says_why(arguments, status, message):
    done = subprocess.run([HERE / "rfc2544", *arguments], capture_output=True, text=True)
    assert done.returncode == status and message in done.stderr
