"""`braidctl capture`, read by tshark."""

import signal
import subprocess

import grpc
import pytest

import frames as f
from daemon import BUILD, wait_for
from replaying import flow4, route, tshark
from running import IDLE_NODE, TWO_WORKERS, FileNode


def begin(daemon, *arguments, stdout=None):
    process = subprocess.Popen([BUILD / "braidctl", "--target", daemon.target, "capture",
                                *map(str, arguments)], stdout=stdout, stderr=subprocess.PIPE)
    assert process.stderr.readline() == b"capturing\n"
    return process


def end(process):
    summary = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 0, summary
    return summary


def test_frames_are_seen_as_they_arrive_leave_and_are_dropped(start, folder):
    frames = [f.labelled([100], flow4(1)), f.labelled([999], flow4(2)),
              f.labelled([f.Entry(100, 1)], flow4(3)), f.labelled([101], flow4(4, size=1000))]
    node = FileNode(start, folder, frames, label_routes=[route(), route(label=101, labels=[201])])
    captures = [begin(node.daemon, "-c", 6, "-w", folder / "all"),
                begin(node.daemon, "--drops", "-c", 2, "-w", folder / "drops"),
                begin(node.daemon, "--reason", "ttl_expired", "-c", 1, "-w", folder / "expired"),
                begin(node.daemon, "east", "-f", "mpls 201", "-s", 30, "-c", 1,
                      "-w", folder / "one")]
    assert "4 captures are running" in node.daemon.try_ctl("capture").stderr
    counters, _ = node.run()
    assert [end(capture) for capture in captures] == [
        f"{count} captured, 0 missed\n" for count in ("6 frames", "2 frames", "1 frame", "1 frame")]
    assert counters["sent"] == 2

    assert tshark(folder / "all", "frame.interface_name", "frame.packet_flags_direction",
                  "mpls.label") == [
        *(["west", "0x00000001", label] for label in ("100", "999", "100", "101")),
        *(["east", "0x00000002", label] for label in ("200", "201"))]
    assert tshark(folder / "drops", "frame.comment", "mpls.label") == [
        ["dropped: unknown_label", "999"], ["dropped: ttl_expired", "100"]]
    assert tshark(folder / "expired", "mpls.ttl") == [["1"]]
    assert tshark(folder / "one", "frame.len", "frame.cap_len") == [[str(len(frames[3])), "30"]]


def test_a_pipe_gets_every_worker_s_frames_whole_and_ctrl_c_ends_it(start, folder):
    frames = [f.labelled([100], flow4(n, size=4 + n % 200)) for n in range(3000)]
    node = FileNode(start, folder, frames, label_routes=[route()], runtime=TWO_WORKERS,
                    west={"spread": True})
    capture = begin(node.daemon, "--direction", "in", stdout=subprocess.PIPE)
    with subprocess.Popen(["tcpdump", "-r", "-", "-U", "-w", "-"], stdin=capture.stdout,
                          stdout=(folder / "copy").open("wb")):
        node.run()
        size = 24 + sum(16 + len(frame) for frame in frames)
        wait_for(lambda: (folder / "copy").stat().st_size == size, "the frames")
        capture.send_signal(signal.SIGINT)
        assert end(capture) == "3000 frames captured, 0 missed\n"
    assert sorted(f.read_pcap(folder / "copy")) == sorted(frames)


def test_a_reader_that_is_behind_misses_frames_and_the_node_does_not(start, folder, pb):
    node = FileNode(start, folder, [f.labelled([100], flow4(size=1400))] * 60000,
                    label_routes=[route()], east={"device": "net_null0,no-rx=1"})
    with grpc.insecure_channel(node.daemon.target, [("grpc.http2.bdp_probe", 0)]) as channel:
        stream = pb.BraidStub(channel).Capture(pb.CaptureRequest(ports=["west"]), timeout=120)
        assert list(next(stream).ports) == ["west", "east"]
        node.release()
        assert node.daemon.drain(60000)["sent"] == 60000
        kept = 0
        for response in stream:
            kept += len(response.frames)
            if kept + response.missed >= 60000:
                break
    assert kept + response.missed == 60000 and 0 < kept < 60000


def test_a_capture_that_nobody_reads_fails_when_cancelled_and_ends_when_told(start):
    node = start({"ports": [{"name": "west", "device": "net_null0"}],
                  "runtime": {"stall_timeout_ms": 300}})
    late, stuck = (begin(node, stdout=subprocess.PIPE) for _ in range(2))
    wait_for(lambda: node.log.read_text().count("cancelled a stalled") == 2, "the stalls")
    stuck.terminate()
    assert b"was not read in time" in late.communicate(timeout=60)[1]
    assert late.returncode == stuck.wait(60) == 1


@pytest.mark.parametrize("arguments, message", [
    (["wets"], 'there is no port "wets"; the nearest is "west"'),
    (["--reason", "ttl_expird"], 'the nearest is "ttl_expired"'),
    (["-f", "mpls and and"], "filter: "),
    (["-f", "ip6 protochain 17"], "would hold up forwarding"),
])
def test_a_wrong_request_is_refused_and_leaves_the_file_alone(start, folder, arguments, message):
    (folder / "old").write_text("kept")
    result = start(IDLE_NODE).try_ctl("capture", "-w", folder / "old", *arguments)
    assert result.returncode == 1 and message in result.stderr
    assert (folder / "old").read_text() == "kept"
