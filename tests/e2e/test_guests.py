"""What needs a NIC or a kernel with MPLS, in guests. scripts/lib/guest holds the checks."""

import subprocess

import pytest

from daemon import BUILD, ROOT


@pytest.mark.skipif(BUILD.name == "build-sanitize", reason="too slow in an emulated guest")
@pytest.mark.parametrize("guest", ["pci", "drivers", "l3vpn"])
def test_a_guest_passes_its_checks(guest):
    done = subprocess.run([ROOT / "scripts/qemu", guest], capture_output=True, text=True)
    assert done.returncode == 0 and "all passed" in done.stdout, done.stdout + done.stderr
