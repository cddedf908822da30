#include "daemon/doctor/machine.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>
#include <fmt/format.h>
#include <sched.h>

#include <algorithm>
#include <fstream>

namespace braid::doctor {
namespace {

namespace fs = std::filesystem;

// What is absent or unreadable reads as empty, since every kernel lacks some of these files.

std::string first_line(const fs::path& file) {
  std::string line;
  std::getline(std::ifstream(file), line);
  return line;
}

std::string line_with(const fs::path& file, std::string_view start) {
  std::ifstream lines(file);
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(start)) return line;
  }
  return {};
}

int number_in(const fs::path& file, int otherwise = 0) {
  int number = 0;
  return absl::SimpleAtoi(first_line(file), &number) ? number : otherwise;
}

std::vector<std::string> names_in(const fs::path& folder) {
  std::error_code absent;
  std::vector<std::string> names;
  for (const auto& entry : fs::directory_iterator(folder, absent))
    names.push_back(entry.path().filename());
  std::ranges::sort(names);
  return names;
}

std::string link_name(const fs::path& link) {
  std::error_code absent;
  return fs::read_symlink(link, absent).filename();
}

Cpus cpus_in(const fs::path& file) {
  Cpus cpus;
  const std::string list = first_line(file);
  for (const absl::string_view range : absl::StrSplit(list, ',')) {
    const std::pair<std::string, std::string> ends = absl::StrSplit(range, '-');
    unsigned first = 0;
    unsigned last = 0;
    if (!absl::SimpleAtoi(ends.first, &first)) continue;
    if (!absl::SimpleAtoi(ends.second, &last)) last = first;
    for (unsigned cpu = first; cpu <= last && cpu < CPU_SETSIZE; ++cpu) cpus.insert(cpu);
  }
  return cpus;
}

Nic read_nic(const fs::path& devices, const std::string& address) {
  const fs::path folder = devices / address;
  const auto hex = [&](const char* file) {
    const std::string text = first_line(folder / file);
    return text.starts_with("0x") ? text.substr(2) : text;
  };
  Nic nic{.address = address,
          .id = hex("vendor") + ":" + hex("device"),
          .driver = link_name(folder / "driver"),
          .interfaces = names_in(folder / "net"),
          .numa_node = number_in(folder / "numa_node", kNoNode),
          .iommu_group = link_name(folder / "iommu_group"),
          .lanes = number_in(folder / "current_link_width"),
          .most_lanes = number_in(folder / "max_link_width")};
  for (const std::string& child : names_in(folder)) {
    if (child.starts_with("virtio")) nic.interfaces = names_in(folder / child / "net");
  }
  for (const std::string& other : names_in(folder / "iommu_group/devices")) {
    const std::string driver = link_name(devices / other / "driver");
    const bool is_harmless =
        driver.empty() || driver == "vfio-pci" || driver == "pci-stub" || driver == "pcieport";
    if (other != address && !is_harmless) nic.blockers[other] = driver;
  }
  return nic;
}

KernelInterface read_interface(const fs::path& folder) {
  const bool up = (std::strtoul(first_line(folder / "flags").c_str(), nullptr, 16) & 1) != 0;
  const auto is_upper = [](const std::string& name) { return name.starts_with("upper_"); };
  return {.up = up,
          .has_upper = std::ranges::any_of(names_in(folder), is_upper),
          .mtu = number_in(folder / "mtu"),
          .numa_node = number_in(folder / "device/numa_node", kNoNode)};
}

NumaNode read_node(Cpus cpus, const fs::path& hugepages) {
  const auto megabytes = [&](const char* size, uint64_t page_mb, const char* file) {
    return page_mb * std::max(0, number_in(hugepages / size / file));
  };
  const uint64_t small = megabytes("hugepages-2048kB", 2, "nr_hugepages");
  return {.cpus = std::move(cpus),
          .huge_mb = small + megabytes("hugepages-1048576kB", 1024, "nr_hugepages"),
          .free_huge_mb = megabytes("hugepages-2048kB", 2, "free_hugepages") +
                          megabytes("hugepages-1048576kB", 1024, "free_hugepages"),
          .huge_mb_in_small_pages = small};
}

void read_cpus(Machine& machine, const fs::path& sys) {
  const fs::path system = sys / "devices/system";
  machine.online = cpus_in(system / "cpu/online");
  machine.isolated = cpus_in(system / "cpu/isolated");
  for (const unsigned cpu : machine.online) {
    const fs::path folder = system / fmt::format("cpu/cpu{}", cpu);
    machine.siblings[cpu] = cpus_in(folder / "topology/thread_siblings_list");
    machine.governors[cpu] = first_line(folder / "cpufreq/scaling_governor");
  }
  for (const std::string& name : names_in(system / "node")) {
    const fs::path folder = system / "node" / name;
    if (int node = 0; name.starts_with("node") && absl::SimpleAtoi(name.substr(4), &node))
      machine.nodes[node] = read_node(cpus_in(folder / "cpulist"), folder / "hugepages");
  }
  if (machine.nodes.empty())
    machine.nodes[0] = read_node(machine.online, sys / "kernel/mm/hugepages");
}

}  // namespace

Machine Machine::read(const fs::path& root) {
  const fs::path sys = root / "sys";
  Machine machine;
  read_cpus(machine, sys);
  if (machine.online.empty()) {
    throw std::runtime_error(
        fmt::format("{} names no CPU", (sys / "devices/system/cpu/online").string()));
  }
  const fs::path devices = sys / "bus/pci/devices";
  for (const std::string& address : names_in(devices)) {
    const bool is_ethernet = first_line(devices / address / "class").starts_with("0x0200");
    if (is_ethernet) machine.nics.push_back(read_nic(devices, address));
  }
  for (const std::string& name : names_in(sys / "class/net"))
    machine.interfaces[name] = read_interface(sys / "class/net" / name);

  const std::vector<std::string> tables = names_in(sys / "firmware/acpi/tables");
  machine.has_iommu = !names_in(sys / "class/iommu").empty();
  machine.is_amd = std::ranges::count(tables, "IVRS") != 0;
  machine.firmware_offers_iommu = machine.is_amd || std::ranges::count(tables, "DMAR") != 0;
  machine.has_strict_overcommit = number_in(root / "proc/sys/vm/overcommit_memory") == 2;
  machine.is_guest =
      line_with(root / "proc/cpuinfo", "flags").find(" hypervisor") != std::string::npos;
  for (const char* folder : {"lib/firmware/updates", "lib/firmware"})
    machine.has_ice_package |= !first_line(root / folder / "intel/ice/ddp/ice.pkg").empty();
  machine.distribution =
      line_with(root / "etc/os-release", "ID=") + line_with(root / "etc/os-release", "ID_LIKE=");
  machine.is_this_one = root == "/";
  return machine;
}

int Machine::node_of(unsigned cpu) const {
  for (const auto& [number, node] : nodes) {
    if (node.cpus.contains(cpu)) return number;
  }
  return nodes.begin()->first;
}

std::string format_cpus(const Cpus& cpus) {
  std::vector<std::string> ranges;
  for (const unsigned first : cpus) {
    if (cpus.contains(first - 1)) continue;
    unsigned last = first;
    while (cpus.contains(last + 1)) ++last;
    ranges.push_back(first == last ? std::to_string(first) : fmt::format("{}-{}", first, last));
  }
  return fmt::format("{}", fmt::join(ranges, ","));
}

}  // namespace braid::doctor
