"""The sysfs and procfs of a two-socket server, as plain files and links."""

WEST, EAST, MANAGEMENT, MELLANOX = "0000:3b:00.0", "0000:3b:00.1", "0000:01:00.0", "0000:af:00.0"


class FakeServer:
    """It starts with nothing amiss: WEST and EAST on vfio-pci, and CPUs 2 and 3 isolated."""

    def __init__(self, root):
        self.root = root
        self.devices = root / "sys/bus/pci/devices"
        self.write("proc/sys/vm/overcommit_memory", 0)
        self.write("sys/firmware/acpi/tables/DMAR", "")
        self.write("sys/class/iommu/dmar0", "")
        self.write("sys/devices/system/cpu/online", "0-7")
        self.write("sys/devices/system/cpu/isolated", "2-3")
        for node, cpus in enumerate(["0-3", "4-7"]):
            self.write(f"sys/devices/system/node/node{node}/cpulist", cpus)
            self.set_pages(node, 512, 512)
        self.add_nic(MANAGEMENT, "igb", group=10, interface="eno1", up=True)
        self.add_nic(WEST, "vfio-pci", group=20)
        self.add_nic(EAST, "vfio-pci", group=21)
        self.add_nic(MELLANOX, "mlx5_core", group=30, interface="ens5", vendor="0x15b3", node=1)
        self.write("sys/bus/pci/devices/0000:00:17.0/class", "0x010601")

    def write(self, path, value):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(f"{value}\n")

    def link(self, path, target):
        (self.root / target).mkdir(parents=True, exist_ok=True)
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).unlink(missing_ok=True)
        (self.root / path).symlink_to(self.root / target)

    def pages_folder(self, node):
        return self.root / f"sys/devices/system/node/node{node}/hugepages/hugepages-2048kB"

    def set_pages(self, node, total, free):
        self.write(self.pages_folder(node) / "nr_hugepages", total)
        self.write(self.pages_folder(node) / "free_hugepages", free)

    def add_nic(self, address, driver, *, group, interface=None, up=False, vendor="0x8086", node=0):
        folder = self.devices / address
        for name, value in {"class": "0x020000", "vendor": vendor, "device": "0x1572",
                            "numa_node": node, "current_link_width": 8,
                            "max_link_width": 8}.items():
            self.write(folder / name, value)
        self.link(folder / "driver", f"sys/bus/pci/drivers/{driver}")
        self.link(folder / "iommu_group", f"sys/kernel/iommu_groups/{group}")
        self.link(f"sys/kernel/iommu_groups/{group}/devices/{address}", folder)
        if interface:
            self.write(folder / "net" / interface / "flags", "0x1003" if up else "0x1002")
            self.write(folder / "net" / interface / "mtu", 1500)
            self.link(f"sys/class/net/{interface}", folder / "net" / interface)
