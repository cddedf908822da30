"""The packages, the service and what is generated for them."""

import json
import os
import signal
import socket
import subprocess

import pytest

import frames as f
from daemon import BUILD, ROOT
from replaying import flow4, links, route
from running import IDLE_NODE


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(BUILD.name != "build", reason="packages hold the optimised build")
def test_the_packages_pass_lintian_and_work_away_from_the_checkout(folder):
    run(ROOT / "scripts/package", folder)
    for package in folder.glob("*.deb"):
        run("dpkg-deb", "-x", package, folder / "root")
    (client,) = folder.glob("braidctl_*.deb")
    assert "librte" not in run("dpkg-deb", "-f", client, "Depends")
    root, programs = folder / "root", folder / "root/usr/bin"
    assert "valid" in run(programs / "braid", "check", root / "etc/braid/braid.yaml")
    assert "valid" in run(programs / "braid-rsvp", "check",
                          root / "usr/share/doc/braid/examples/rsvp/pe1.yaml")
    run("protoc", f"-I{root}/usr/include", f"-o{folder}/set", "braid/v1/braid.proto")

    assert len([*folder.glob("braid_client-*.whl")]) == 1
    run("/usr/bin/python3", "-B", root / "usr/share/doc/braid/examples/junction_client.py",
        "--help", env={"PYTHONPATH": root / "usr/lib/python3/dist-packages"})

    f.write_pcap(folder / "in.pcap", [f.labelled([100], flow4())])
    (folder / "node.json").write_text(json.dumps(
        {"ports": [{"name": "west"}, {"name": "east"}], "links": links(1),
         "label_routes": [route()]}))
    run(programs / "braid", "replay", "node.json", "--in=west=in.pcap", "--out=out", cwd=folder)
    assert [f.parse(frame).stack for frame in f.read_pcap(folder / "out/east.pcap")] == [
        [f.Entry(200, 63)]]
    topology = root / "usr/share/doc/braid/examples/topologies/bridged.yaml"
    assert "MEASURED" in run(programs / "braid-controller", "lab", topology, cwd=folder)


@pytest.mark.parametrize("name", ["braid", "braid-frr", "braid-rsvp"])
def test_the_unit_is_hardened(name):
    run("systemd-analyze", "security", "--offline=true", "--threshold=30",
        ROOT / f"install/{name}.service")


def test_systemd_hears_of_readiness_life_and_the_end(start, folder):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(60)
        node = start(IDLE_NODE, prefix=["env", f"NOTIFY_SOCKET={folder}/notify",
                                        "WATCHDOG_USEC=400000"])
        assert [systemd.recv(100) for _ in range(4)] == [b"READY=1"] + [b"WATCHDOG=1"] * 3
        node.process.send_signal(signal.SIGTERM)
        assert set(iter(lambda: systemd.recv(100), b"STOPPING=1")) <= {b"WATCHDOG=1"}


@pytest.mark.parametrize("program, words", [
    ("braid", ["braid replay", "--in PORT=CAPTURE"]),
    ("braidctl", ["braidctl tlv encode", "--junction", "BRAID_TARGET", "One of: in, out, both"]),
    ("braid-controller", ["braid-controller lab", "--tls-ca FILE"]),
    ("braid-frr", ["--entropy-labels-to", "127.0.0.1:2620"]),
    ("braid-rsvp", ["braid-rsvp show", "--socket"]),
])
def test_man_pages_render_without_warnings(program, words):
    page = subprocess.run(["man", "--warnings", "-l", BUILD / f"install/{program}.1"], text=True,
                          capture_output=True, env={**os.environ, "MANWIDTH": "200"})
    assert page.stderr == "" and [word for word in words if word not in page.stdout] == []


@pytest.mark.parametrize("line, offers", [
    ("t", ["tlv", "top", "trace", "traceroute"]), ("--target x sh", ["show"]),
    ("show ro", ["routes"]),
    ("tlv e", ["encode"]), ("apply --d", ["--dry-run"]), ("ping --j", ["--json", "--junction"]),
    ("--target t", []),
])
def test_bash_completes_commands_choices_and_options(line, offers):
    script = (f"source {BUILD}/install/braidctl; COMP_WORDS=(braidctl {line}); "
              f"COMP_CWORD={len(line.split())}; _braidctl; echo ${{COMPREPLY[*]}}")
    assert sorted(run("bash", "-c", script).split()) == offers
