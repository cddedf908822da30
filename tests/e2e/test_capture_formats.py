"""What `braid replay` reads. Wireshark's tools write the pcapng files."""

import gzip
import stat
import struct
import subprocess

import pytest

import frames as f
from replaying import braid, flow4, number_of, route, tshark

ETHERNET, PPP, CISCO_HDLC, WIFI = 1, 9, 104, 105
HEADERS = {ETHERNET: f.labelled([100], b"")[:14], PPP: b"\xff\x03\x02\x81",
           CISCO_HDLC: b"\x0f\x00\x88\x47", WIFI: b""}


def write(path, link_type, numbers, snap_length=65535):
    """Each packet is labelled, and was taken at its number of quarter seconds."""
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, snap_length, link_type)
    for n in numbers:
        packet = HEADERS[link_type] + f.labelled([100], flow4(number=n))[14:]
        data += struct.pack("<4I", n // 4, n % 4 * 250000, len(packet), len(packet)) + packet
    path.write_bytes(data)
    return path


def merged(folder, *paths):
    subprocess.run(["mergecap", "-I", "none", "-w", folder / "all.pcapng", *paths], check=True)
    return folder / "all.pcapng"


@pytest.mark.parametrize("packs", [False, True])
def test_interfaces_may_differ_in_framing_snapshot_length_and_clock(folder, replay, packs):
    subprocess.run(["editcap", "-F", "nsecpcap", write(folder / "us", PPP, [2, 5]), folder / "ppp"],
                   check=True)
    path = merged(folder, write(folder / "ethernet", ETHERNET, [1, 4], 1500), folder / "ppp",
                  write(folder / "hdlc", CISCO_HDLC, [3, 6], 4096))
    times = tshark(path, "frame.time_epoch")
    if packs:
        path.write_bytes(gzip.compress(path.read_bytes()))
    result = replay.capture(path, route())
    assert [number_of(frame.payload) for frame in result.sent] == [1, 2, 3, 4, 5, 6]
    assert tshark(folder / "out/east.pcap", "frame.time_epoch") == times
    assert stat.S_IMODE((folder / "out/east.pcap").stat().st_mode) == 0o600


def test_pcap_may_be_cisco_hdlc_in_gzip(folder, replay):
    path = write(folder / "in.pcap.gz", CISCO_HDLC, [1])
    assert tshark(path, "mpls.label") == [["100"]]
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert replay.capture(path, route()).only.stack[0].label == 200


def test_a_damaged_or_foreign_capture_is_refused_by_its_frame(folder, replay):
    def refusal(data):
        (folder / "in").write_bytes(data)
        done = braid("replay", replay.config(route()), f"--in=west={folder}/in", "--out", folder)
        assert done.returncode == 1
        return done.stderr

    good = merged(folder, write(folder / "a", ETHERNET, [1, 2])).read_bytes()
    assert "frame 2: the file is truncated" in refusal(good[:-5])
    assert "frame 3: " in refusal(gzip.compress(good)[:-4])
    assert "unknown file format" in refusal(b"\nno capture at all\n")
    assert "frame 3: its link type is 802.11" in refusal(
        merged(folder, folder / "a", write(folder / "b", WIFI, [3])).read_bytes())


def test_replay_says_that_a_neighbour_was_never_resolved(folder, replay):
    config = replay.config(route(), links=[{"name": "l0", "port": "east", "neighbor": "10.0.0.2"}])
    done = braid("replay", config, f"--in=west={write(folder / 'in', ETHERNET, [1])}",
                 "--out", folder / "out")
    assert 'link "l0" has no MAC for its neighbour 10.0.0.2' in done.stderr
