"""braid doctor and braid-setup on a made-up server. test_guests.py has them on a real kernel."""

import json
import subprocess

import pytest

from daemon import BUILD, ROOT
from fake_server import EAST, MANAGEMENT, MELLANOX, WEST, FakeServer

CPU = "sys/devices/system/cpu"


@pytest.fixture
def server(folder):
    return FakeServer(folder / "root")


def run(*command):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True)


def doctor(server, devices=(WEST, EAST), workers=(2, 3), **port):
    file = server.root.parent / "braid.json"
    file.write_text(json.dumps({"runtime": {"workers": workers}, "ports": [
        {"name": f"p{n}", "device": device, **port} for n, device in enumerate(devices)]}))
    done = run(BUILD / "braid", "doctor", "--json", "--root", server.root, file)
    findings = json.loads(done.stdout)["findings"]
    assert done.returncode == any(finding["severity"] == "problem" for finding in findings)
    return findings


def braid_setup(server, *arguments):
    return run(ROOT / "scripts/braid-setup", "--root", server.root, *arguments)


def test_the_report_lists_nics_memory_and_cpus(server):
    lines = run(BUILD / "braid", "doctor", "--root", server.root).stdout.splitlines()
    assert [line.split() for line in lines[1:5]] == [
        [MANAGEMENT, "8086:1572", "igb", "eno1", "0", "10"],
        [WEST, "8086:1572", "vfio-pci", "-", "0", "20"],
        [EAST, "8086:1572", "vfio-pci", "-", "0", "21"],
        [MELLANOX, "15b3:1572", "mlx5_core", "ens5", "1", "30"]]
    assert lines[8].split() == ["1", "4-7", "1024", "1024"]
    assert lines[10:] == ["IOMMU: on", "Isolated CPUs: 2-3", "", "Nothing is amiss."]
    assert doctor(server) == doctor(server, ["3b:00.0,rx_low_latency=1", "xdp:eno1"]) == []


def without_iommu(server, *tables):
    for path in "sys/class/iommu/dmar0", "sys/firmware/acpi/tables/DMAR":
        (server.root / path).unlink()
    for table in tables:
        server.write(f"sys/firmware/acpi/tables/{table}", "")


@pytest.mark.parametrize("spoil, file, severity, remedy", [
    (lambda s: without_iommu(s, "DMAR"), {}, "problem", "LINUX intel_iommu=on iommu=pt"),
    (lambda s: without_iommu(s, "IVRS"), {}, "problem", "LINUX iommu=pt"),
    (without_iommu, {}, "problem", "Switch on VT-d"),
    (lambda s: (without_iommu(s), s.write("proc/cpuinfo", "flags\t: fpu hypervisor")), {}, "advice",
     "CAP_SYS_RAWIO"),
    (lambda s: s.write("etc/os-release", 'ID="rocky"\nID_LIKE="rhel centos fedora"'),
     {"workers": [1]}, "advice", "grubby --update-kernel=ALL --args='isolcpus=1-3 "),
    (lambda s: s.write("etc/os-release", 'ID="opensuse-leap"'), {"workers": [1]}, "advice",
     "grub2-mkconfig -o /boot/grub2/grub.cfg"),
    (lambda s: s.write("etc/os-release", "ID=ubuntu\nID_LIKE=debian"), {"workers": [1]}, "advice",
     "update-grub"),
    (lambda s: s.write(s.devices / WEST / "device", "0x1592"), {}, "problem", "ddp/ice.pkg"),
    (lambda s: s.write(s.devices / WEST / "device", "0x12d2"), {}, "problem", "ddp/ice.pkg"),
    (None, {"devices": ["0000:00:17.0"], "optional": True}, "advice", "there is no such NIC"),
    (lambda s: s.write("proc/sys/vm/overcommit_memory", 2), {}, "problem", "overcommit_memory=0"),
    (lambda s: s.add_nic(WEST, "i40e", group=20, interface="ens1"), {}, "problem",
     f"braid-setup bind {WEST}"),
    (None, {"devices": [MANAGEMENT]}, "problem",
     f"ip link set eno1 down && braid-setup bind {MANAGEMENT}"),
    (lambda s: s.add_nic("0000:3b:00.2", "i40e", group=20), {}, "problem",
     f"braid-setup bind {WEST} 0000:3b:00.2"),
    (lambda s: s.add_nic(MELLANOX, "vfio-pci", group=30, vendor="0x15b3"),
     {"devices": [MELLANOX]}, "problem", f"braid-setup unbind {MELLANOX}"),
    (lambda s: s.add_nic(MELLANOX, "mlx5_core", group=30, vendor="0x15b3", interface="ens5",
                         up=True), {"devices": [MELLANOX]}, "advice", "Share it as xdp:ens5"),
    (None, {"devices": ["0000:00:17.0"]}, "problem", "there is no such NIC"),
    (None, {"devices": ["xdp:eth9"]}, "problem", "there is no such interface"),
    (None, {"devices": ["net_af_packet0,iface=eth9"]}, "problem", "there is no such interface"),
    (None, {"devices": ["xdp:ens5"]}, "problem", "ip link set ens5 up"),
    (None, {"devices": ["xdp:eno1"], "mtu": 1600}, "problem", "ip link set eno1 mtu 1600"),
    (None, {"workers": [2, 8]}, "problem", "CPU 8 is not online"),
    (None, {"devices": [MELLANOX]}, "advice", "Choose runtime.workers from 4-7"),
    (None, {"workers": [1, 5]}, "advice", "isolcpus=1-3,5 "),
    (None, {"workers": list(range(8))}, "advice", "they leave no CPU"),
    (lambda s: s.write(f"{CPU}/cpu2/topology/thread_siblings_list", "2-3"), {}, "advice",
     "CPUs 2 and 3 are one core"),
    (lambda s: s.write(f"{CPU}/cpu3/cpufreq/scaling_governor", "powersave"), {}, "advice",
     f"echo performance > /{CPU}/cpu3/"),
    (lambda s: s.write(s.devices / EAST / "current_link_width", 4), {}, "advice",
     "4 of its 8 PCIe lanes"),
])
def test_each_fault_is_found_alone_and_with_its_remedy(server, spoil, file, severity, remedy):
    if spoil:
        spoil(server)
    (finding,) = doctor(server, **file)
    assert finding["severity"] == severity and remedy in finding["text"] + finding["command"]


def test_a_nic_needs_hugepages_on_its_own_node_and_ice_only_its_package(server):
    server.write(server.devices / WEST / "device", "0x1592")
    server.write("lib/firmware/intel/ice/ddp/ice.pkg", "package")
    server.set_pages(1, 0, 0)
    assert [each["command"] for each in doctor(server, [WEST, MELLANOX])
            if each["severity"] == "problem"] == ["braid-setup hugepages 64 1"]


def test_a_guest_without_an_iommu_gets_vfios_mode_for_that_until_it_is_undone(server):
    mode = "sys/module/vfio/parameters/enable_unsafe_noiommu_mode"
    server.write(mode, "N")
    assert braid_setup(server, "bind", "--no-iommu", WEST).returncode == 0
    assert (server.root / mode).read_text() == "Y\n"
    assert braid_setup(server, "undo").returncode == 0
    assert (server.root / mode).read_text() == "N\n"


def test_ena_is_not_left_without_interrupts(server):
    without_iommu(server)
    server.write("proc/cpuinfo", "flags\t: fpu hypervisor")
    server.add_nic(WEST, "uio_pci_generic", group=20, vendor="0x1d0f")
    server.write(server.devices / WEST / "device", "0xec20")
    (problem,) = (each for each in doctor(server, [WEST]) if each["severity"] == "problem")
    assert "gives the ena driver no interrupts" in problem["text"]


def test_no_command_is_offered_that_braid_setup_would_refuse(server):
    server.write("sys/class/net/eno1/upper_bond0", "")
    server.add_nic("0000:3b:00.2", "ahci", group=20)
    server.write(server.devices / "0000:3b:00.2/class", "0x010601")
    assert [finding["command"] for finding in doctor(server, [MANAGEMENT, WEST])] == ["", ""]


def test_the_advised_hugepages_are_enough_and_undo_gives_them_back(server):
    server.set_pages(0, 100, 0)
    (finding,) = doctor(server, mtu=9000)
    program, *arguments = finding["command"].split()
    assert program == "braid-setup" and braid_setup(server, *arguments).returncode == 0
    pages = [server.pages_folder(node) / "nr_hugepages" for node in (0, 1)]
    server.set_pages(0, int(pages[0].read_text()), int(pages[0].read_text()) - 100)
    assert doctor(server, mtu=9000) == []

    for megabytes, expected in (2001, [1001, 1001]), (64, [1001, 1001]):
        braid_setup(server, "hugepages", megabytes)
        assert [int(file.read_text()) for file in pages] == expected
    server.write("run/braid-setup/nic-0000:99:00.0", "")  # a NIC that has gone since
    braid_setup(server, "undo")
    assert [int(file.read_text()) for file in pages] == [100, 512]


def test_a_folder_that_is_no_machine_is_refused(folder):
    done = run(BUILD / "braid", "doctor", "--root", folder)
    assert done.returncode == 1 and "online names no CPU" in done.stderr


@pytest.mark.parametrize("arguments, status, message", [
    (["bind", "ens1", "eno1"], 1, "eno1 is in use"),
    (["bind", "ens2"], 1, "ens2 is in use by bond0"),
    (["bind", "3b:00.0"], 1, "shares its IOMMU group with 0000:3b:00.2, which i40e has"),
    (["bind", MELLANOX], 1, "needs no binding"),
    (["bind", "0000:00:17.0"], 1, "is no Ethernet NIC"),
    (["bind", "0000:99:00.0"], 1, "there is no PCI device"),
    (["bind", "../.."], 1, "neither a PCI address nor the interface"),
    (["bind", "ens4"], 1, "behind no IOMMU"),
    (["bind", "ens6"], 1, "has virtual functions"),
    (["bind", "ens7"], 1, "another program may be using it"),
    (["unbind", EAST], 1, "in use by process 77"),
    (["hugepages", "64", "2"], 1, "there is no NUMA node 2"),
    (["hugepages", "1G"], 2, "is no number of megabytes"),
    (["bind"], 2, "needs a NIC"),
    (["mend"], 2, "there is no command mend"),
])
def test_what_setup_refuses_changes_nothing(server, arguments, status, message):
    server.add_nic("0000:3b:00.2", "i40e", group=20)
    for number in 1, 2, 4, 6, 7:
        server.add_nic(f"0000:5e:00.{number}", "i40e", group=number, interface=f"ens{number}")
    server.write("sys/class/net/ens2/upper_bond0", "")
    server.write(server.devices / "0000:5e:00.6/sriov_numvfs", 2)
    server.write(server.devices / "0000:5e:00.7/uio/uio0", "")
    (server.devices / "0000:5e:00.4/iommu_group").unlink()
    (server.root / "proc/77/fd").mkdir(parents=True)
    (server.root / "proc/77/fd/9").symlink_to("/dev/vfio/21")
    done = braid_setup(server, *arguments)
    assert done.returncode == status and message in done.stderr
    assert not list(server.devices.glob("*/driver_override"))


def test_a_nic_that_vfio_does_not_take_goes_back_to_linux(server):
    server.add_nic(WEST, "i40e", group=20, interface="ens1")
    done = braid_setup(server, "bind", "ens1")  # plain files bind nothing
    assert done.returncode == 1 and "vfio-pci refuses" in done.stderr
    assert (server.devices / WEST / "driver_override").read_text() == "\n"


def test_setup_has_the_version_of_the_daemon():
    versions = [run(program, "--version").stdout.split()[1]
                for program in (BUILD / "braid", ROOT / "scripts/braid-setup")]
    assert versions[0] == versions[1]
    assert "hugepages MB" in run(ROOT / "scripts/braid-setup", "--help").stdout
