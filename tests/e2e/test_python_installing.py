"""The Python package, installed as its users do and away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from daemon import ROOT
from running import IDLE_NODE


def from_wheel(folder, run):
    run(ROOT / "client/python/build-wheel", "wheels")
    (wheel,) = (folder / "wheels").glob("braid_client-*-py3-none-any.whl")
    return wheel


def from_git(folder, run):
    """A repository of its own, since this source may have none, or changes that it lacks."""
    clone = folder / "clone"
    for name in "client/python", "control-shim/proto":
        shutil.copytree(ROOT / name, clone / name, symlinks=True)
    for name in "LICENSE", "meson.build":
        shutil.copy(ROOT / name, clone)
    git = "git", "-C", clone, "-c", "user.name=Test", "-c", "user.email=test@example.org"
    for command in ["init"], ["add", "."], ["commit", "-m", "Braid"]:
        run(*git, *command)
    return f"git+file://{clone}#subdirectory=client/python"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_the_installed_package_runs_the_example_and_can_again(connect, folder, source):
    def run(*command):
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, cwd=folder,
                              env={"PATH": os.environ["PATH"], "HOME": folder})
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "--without-pip", "--system-site-packages", "venv")
    python = folder / "venv/bin/python"
    run(python, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--ignore-installed",
        "--no-deps", source(folder, run))
    (package,) = folder.glob("venv/lib/*/site-packages/braid")
    assert (package / "py.typed").exists()
    assert "class LabelRoute(" in (package / "v1/config_pb2.pyi").read_text()

    node = connect(IDLE_NODE)
    example = python, shutil.copy(ROOT / "examples/junction_client.py", folder), node.daemon.target
    first = run(*example).splitlines()
    label = node.junction("gold").labels[0].binding.label
    assert first == ["not up: version 1 waits for a label from to-q, to-r",
                     f"label {label} is for p", "up"]
    assert node.out(label) in ([5000], [5001])
    assert run(*example).splitlines() == first[1:]
