"""The PCI path, in a guest. scripts/lib/guest_init holds the checks."""

import subprocess

import pytest

from daemon import BUILD, ROOT


@pytest.mark.skipif(BUILD.name == "build-sanitize", reason="too slow in an emulated guest")
def test_braid_forwards_on_vfio_between_linux_mpls_routers():
    done = subprocess.run([ROOT / "scripts/qemu-pci"], capture_output=True, text=True)
    assert done.returncode == 0 and "all passed" in done.stdout, done.stdout + done.stderr
