"""`braid replay` as a program: its inputs, outputs and errors."""

import json
import struct
import subprocess

import pytest

import frames as f
from frames import Entry, labelled
from replaying import CAPTURES, braid, flow4, flow6, needs_captures, number_of, route, tshark

PACKET = f.label_stack([100]) + flow4()


@pytest.mark.parametrize("link_type, header", [
    (9, b"\xff\x03\x02\x81"), (9, b"\x02\x81"), (50, b"\xff\x03\x02\x81"),
    (113, bytes(14) + b"\x88\x47"), (276, b"\x88\x47" + bytes(18)),
], ids=["ppp", "ppp without address", "ppp in hdlc", "linux cooked", "linux cooked v2"])
def test_other_framings_are_read(replay, folder, link_type, header):
    f.write_pcap(folder / "other.pcap", [header + PACKET, header[:-1]], link_type=link_type)
    result = replay.capture(folder / "other.pcap", route())
    assert (result.only.stack, result.only.payload) == ([Entry(200, 63)], flow4())
    assert result.drops == {"truncated": 1}


@pytest.mark.parametrize("file_type", ["pcapng", "nsecpcap"])
def test_wiresharks_formats_are_read(replay, folder, file_type):
    expected = replay([labelled([100], flow4(n)) for n in range(70)], route(1, 1)).sent
    subprocess.run(["editcap", "-F", file_type, folder / "in.pcap", folder / "other"], check=True)
    assert replay.capture(folder / "other", route(1, 1)).sent == expected


def test_tshark_agrees_with_what_leaves(replay, folder):
    replay([labelled([Entry(100, 9, 5)], flow6()), labelled([Entry(101, 9)], flow4())],
           route(labels=[300, 200]), route(label=101, labels=[]))
    assert tshark(folder / "out/east.pcap", "mpls.label", "mpls.exp", "mpls.bottom", "mpls.ttl",
                  "ip.ttl", "ip.checksum.status", "frame.time_epoch") == [
        ["300,200", "5,5", "0,1", "8,8", "", "", "0.000000000"],
        ["", "", "", "", "8", "1", "0.000010000"]]


@needs_captures
@pytest.mark.parametrize("capture", sorted(CAPTURES.glob("*.pcap")),
                         ids=lambda path: getattr(path, "stem", "none"))
def test_real_routers_labelled_frames_are_swapped_and_the_rest_counted(replay, capture):
    frames = tshark(capture, "frame.protocols", "mpls.label", "mpls.ttl")
    tops = [(int(labels.split(",")[0]), int(ttls.split(",")[0]))
            for protocols, labels, ttls in frames
            if labels and ":ip" not in protocols.split(":mpls")[0]]
    rules = [route(label=label, labels=[label + 1]) for label in {label for label, _ in tops}]
    result = replay.capture(capture, *rules, mtu=9000)
    assert result.counters["received"] == len(frames)
    assert [out.stack[0][:2] for out in result.sent] == [
        (label + 1, ttl - 1) for label, ttl in tops if ttl > 1]


def test_inputs_are_merged_by_time_whatever_their_destination_mac(replay, folder):
    for name, first in ("a", 0), ("b", 1):
        f.write_pcap(folder / name, [labelled([100], flow4(n), to="02:99:99:99:99:99")
                                     for n in range(first, 200, 2)], start_us=first)
    run = braid("replay", "--in", f"west={folder}/a", "--in", f"east={folder}/b",
                replay.config(route()), "--out", folder / "out")
    assert run.stdout.split()[:4] == ["received", "200", "sent", "200"]
    assert [number_of(frame) for frame in f.read_pcap(folder / "out/east.pcap")] == [*range(200)]


def test_a_frame_captured_in_part_keeps_its_length(replay, folder):
    replay([labelled([100], flow4(size=900))], route())
    subprocess.run(["editcap", "-s", "64", folder / "in.pcap", folder / "cut"], check=True)
    run = braid("replay", replay.config(route()), "--in", f"west={folder}/cut",
                "--out", folder / "out", "--json")
    assert json.loads(run.stdout)["ports"][1]["tx_bytes"] == 14 + 4 + 28 + 900
    assert "filled up with zeros" in run.stderr


def test_a_capture_that_breaks_off_is_an_error_and_its_whole_frames_are_kept(replay, folder):
    f.write_pcap(folder / "in.pcap", [labelled([100], flow4())] * 3)
    (folder / "in.pcap").write_bytes((folder / "in.pcap").read_bytes()[:-5])
    run = braid("replay", replay.config(route()), "--in", f"west={folder}/in.pcap",
                "--out", folder / "out")
    assert run.returncode == 1 and "in.pcap: frame 3: truncated" in run.stderr
    assert len([*f.read_pcap(folder / "out/east.pcap")]) == 2


@pytest.mark.parametrize("argument, message", [
    ("wset={}/west.pcap", '--in: there is no port "wset"; the nearest is "west"'),
    ("{}/west.pcap", "is not PORT=CAPTURE"),
    ("west={}/absent", "absent: No such file"),
    ("west={}/node.json", "node.json: unknown file format"),
    ("west={}/radio", "radio: its link type is 802.11"),
    ("west={}/west.pcap", "the output would overwrite this input"),
])
def test_a_bad_input_is_named_and_nothing_is_overwritten(replay, folder, argument, message):
    f.write_pcap(folder / "west.pcap", [labelled([100], flow4())])
    (folder / "radio").write_bytes(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 105))
    run = braid("replay", replay.config(route()), "--in", argument.format(folder), "--out", folder)
    assert run.returncode == 1 and message in run.stderr
    assert len([*f.read_pcap(folder / "west.pcap")]) == 1
