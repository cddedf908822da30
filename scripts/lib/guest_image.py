"""The kernel and the initial RAM disk of scripts/qemu."""

import re
import shutil
import subprocess
import tempfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path

from daemon import BUILD, ROOT

# Those that the guests load, and what they need.
MODULES = """irqbypass vfio vfio_virqfd vfio_iommu_type1 vfio-pci-core vfio-pci virtio virtio_ring
    virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci failover net_failover virtio_net e1000
    vmxnet3 uio uio_pci_generic veth tun vrf llc stp garp mrp 8021q ip_tunnel mpls_router
    mpls_iptunnel""".split()
TOOLS = ["bash", "busybox", "ethtool", "find", "ip"]


@dataclass
class Contents:
    """What a guest has beyond the tools."""
    drivers: list[str]  # EAL loads every plug-in that it finds, which is slow in emulation
    programs: dict[str, Path] = field(default_factory=dict)  # by their places in the guest
    files: dict[str, Path] = field(default_factory=dict)


def output_of(*command: str | Path, cwd: Path | None = None) -> str:
    return subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, text=True, check=True).stdout


def kernel() -> Path:
    """A folder with vmlinuz and the modules. The package is unpacked, never installed."""
    cache = ROOT / f".cache/guest-kernel-{zlib.crc32(' '.join(MODULES).encode()):x}"
    if cache.exists():
        return cache
    cache.parent.mkdir(exist_ok=True)
    package = output_of("apt-cache", "depends", "linux-image-amd64").split("Depends:")[1].split()[0]
    print(f"Downloading {package}", flush=True)
    with tempfile.TemporaryDirectory(dir=cache.parent) as name:
        work = Path(name)
        output_of("apt-get", "download", "-qq", "-o", "APT::Sandbox::User=root", package, cwd=work)
        output_of("dpkg-deb", "--extract", next(work.glob("*.deb")), work / "all")
        (work / "kept").mkdir()
        next(work.glob("all/boot/vmlinuz-*")).rename(work / "kept/vmlinuz")
        for module in work.glob("all/**/*.ko*"):
            if module.name.split(".")[0] in MODULES:
                module.rename(work / "kept" / module.name)
        (work / "kept").rename(cache)
    return cache


def gather(name: str, extra: Contents, kernel_folder: Path) -> dict[str, Path]:
    """Each file's place in the guest, and where it is here."""
    files = {"/bin/braid": BUILD / "braid", "/bin/braidctl": BUILD / "braidctl", **extra.programs}
    for tool in TOOLS:
        files[f"/bin/{tool}"] = Path(shutil.which(tool, path="/usr/bin:/usr/sbin:/bin:/sbin")
                                     or tool)
    libraries = Path(output_of("pkg-config", "--variable=libdir", "libdpdk").strip())
    for driver in ["bus_pci", "bus_vdev", "mempool_ring", *extra.drivers]:
        files.update({str(path): path for path in libraries.glob(f"dpdk/*/librte_{driver}.so")})
    linked = [path for place, path in files.items() if place != "/bin/busybox"]
    needed = re.findall(r"(/\S+) \(0x", output_of("ldd", *linked))
    return {**files, **extra.files, **{path: Path(path) for path in needed},
            **{f"/modules/{path.name}": path for path in kernel_folder.glob("*.ko*")},
            "/bin/braid-setup": ROOT / "scripts/braid-setup",
            "/common": ROOT / "scripts/lib/guest/common",
            "/init": ROOT / "scripts/lib/guest" / name}


def write(image: Path, name: str, extra: Contents, kernel_folder: Path) -> None:
    tree = image.with_suffix(".tree")
    copies: dict[Path, str] = {}
    for place, source in gather(name, extra, kernel_folder).items():
        target = tree / place[1:]
        target.parent.mkdir(parents=True, exist_ok=True)
        # A library with two names must stay one file, or it would be loaded twice.
        if (first := copies.setdefault(source.resolve(), place)) != place:
            target.symlink_to(first)
        else:
            shutil.copy(source, target)
    names = "\n".join(str(path.relative_to(tree)) for path in sorted(tree.rglob("*")))
    with image.open("wb") as out:
        subprocess.run(["busybox", "cpio", "-o", "-H", "newc", "-R", "0:0"], cwd=tree, stdout=out,
                       input=names.encode() + b"\n", check=True)
