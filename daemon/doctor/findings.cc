#include "daemon/doctor/findings.h"

#include <fmt/format.h>
#include <rte_version.h>

#include <algorithm>

#include "dataplane/buffer_budget.h"
#include "dataplane/platform/offloads.h"
#include "dataplane/ports/drivers.h"

namespace braid::doctor {
namespace {

constexpr uint64_t kSuggestedHugeMb = 1024;

std::string add_kernel_arguments(const Machine& machine, std::string_view topic,
                                 std::string_view arguments) {
  const auto is = [&](const char* family) {
    return machine.distribution.find(family) != std::string::npos;
  };
  if (is("fedora") || is("rhel") || is("amzn"))
    return fmt::format("grubby --update-kernel=ALL --args='{}'", arguments);
  if (!machine.distribution.empty() && !is("debian")) {
    return fmt::format(
        "echo 'GRUB_CMDLINE_LINUX=\"$GRUB_CMDLINE_LINUX {0}\"' >> /etc/default/grub && "
        "{1}-mkconfig -o /boot/{1}/grub.cfg",
        arguments, is("suse") ? "grub2" : "grub");
  }
  return fmt::format(
      "mkdir -p /etc/default/grub.d && echo 'GRUB_CMDLINE_LINUX=\"$GRUB_CMDLINE_LINUX {}\"' "
      "> /etc/default/grub.d/braid-{}.cfg && update-grub",
      arguments, topic);
}

class Examination {
 public:
  explicit Examination(const Machine& machine) : machine_(machine) {
    if (machine.has_strict_overcommit) {
      problem("memory", "strict overcommit refuses the address space that the tables reserve",
              "sysctl vm.overcommit_memory=0");
    }
  }

  std::vector<Finding> for_any_use() {
    if (!std::ranges::all_of(machine_.nics, &Nic::is_bifurcated)) check_iommu(false);
    for (const auto& [number, node] : machine_.nodes) {
      if (node.huge_mb == 0 && !node.cpus.empty()) check_hugepages(number, kSuggestedHugeMb);
    }
    if (machine_.isolated.empty() && machine_.online.size() > 1)
      check_isolation({*machine_.online.rbegin()});
    for (const Nic& nic : machine_.nics) {
      check_lanes(nic);
      if ((machine_.has_iommu || does_without_iommu()) && !is_in_use(nic)) check_driver(nic, false);
    }
    return std::move(findings_);
  }

  std::vector<Finding> for_settings(const DataplaneSettings& settings) {
    const auto needs_vfio = [&](const DeviceSettings& port) {
      const Nic* nic = nic_of(port);
      return nic != nullptr && !nic->is_bifurcated();
    };
    const bool uses_vfio = std::ranges::any_of(settings.devices, needs_vfio);
    if (uses_vfio) check_iommu(true);
    check_workers(settings);
    for (const int node : worker_nodes_)
      check_hugepages(node, (memory_on_each_node(settings) >> 20) + 1,
                      uses_vfio && does_without_iommu());
    for (const DeviceSettings& port : settings.devices) {
      const size_t earlier = findings_.size();
      if (is_pci_address(port.device)) check_pci_port(port);
      if (const auto name = borrowed_interface_of(port.device)) check_interface(port, *name);
      check_offloads(port);
      for (Finding& finding : std::span(findings_).subspan(earlier))
        finding.stops_braid &= !port.is_optional;
    }
    return std::move(findings_);
  }

 private:
  void problem(std::string subject, std::string text, std::string command = "") {
    findings_.push_back({true, std::move(subject), std::move(text), std::move(command)});
  }
  void advise(std::string subject, std::string text, std::string command = "") {
    findings_.push_back({false, std::move(subject), std::move(text), std::move(command)});
  }

  const Nic* nic_of(const DeviceSettings& port) const {
    const auto found = std::ranges::find(machine_.nics, device_name(port.device), &Nic::address);
    return found == machine_.nics.end() ? nullptr : &*found;
  }

  bool any_interface(const Nic& nic, bool KernelInterface::* has) const {
    return std::ranges::any_of(nic.interfaces, [&](const std::string& name) {
      return machine_.interfaces.contains(name) && machine_.interfaces.at(name).*has;
    });
  }
  bool is_in_use(const Nic& nic) const {
    return any_interface(nic, &KernelInterface::up) ||
           any_interface(nic, &KernelInterface::has_upper);
  }

  /// A command that failed half way could leave an interface down.
  bool can_be_bound(const Nic& nic) const {
    return (machine_.has_iommu || does_without_iommu()) &&
           !any_interface(nic, &KernelInterface::has_upper) &&
           std::ranges::all_of(nic.blockers, [&](const auto& other) {
             return std::ranges::count(machine_.nics, other.first, &Nic::address) > 0;
           });
  }

  /// A cloud guest has none to switch on.
  bool does_without_iommu() const {
    return machine_.is_guest && !machine_.has_iommu && !machine_.firmware_offers_iommu;
  }

  void check_iommu(bool is_needed) {
    if (machine_.has_iommu) return;
    if (does_without_iommu()) {
      return advise("iommu",
                    "this guest has none, so a NIC that Braid drives can write to any memory. "
                    "Braid then needs hugepages, and its unit more rights",
                    "mkdir -p /etc/systemd/system/braid.service.d && printf '%s\\n' '[Unit]' "
                    "Wants=modprobe@uio_pci_generic.service "
                    "After=modprobe@uio_pci_generic.service '[Service]' "
                    "'CapabilityBoundingSet=CAP_SYS_RAWIO CAP_SYS_ADMIN' 'DeviceAllow=char-uio rw' "
                    "ProtectKernelTunables=no > /etc/systemd/system/braid.service.d/no-iommu.conf "
                    "&& systemctl daemon-reload");
    }
    if (!machine_.firmware_offers_iommu) {
      findings_.push_back({is_needed, "iommu",
                           "vfio-pci needs one, and the firmware offers none. Switch on VT-d or "
                           "AMD-Vi there, give a guest a virtual IOMMU, or use xdp:INTERFACE"});
      return;
    }
    const char* arguments = machine_.is_amd ? "iommu=pt" : "intel_iommu=on iommu=pt";
    findings_.push_back({is_needed, "iommu",
                         fmt::format("vfio-pci needs it, and it is off. {} this and reboot",
                                     machine_.is_amd ? "Take out any amd_iommu=off, run" : "Run"),
                         add_kernel_arguments(machine_, "iommu", arguments)});
  }

  void check_hugepages(int number, uint64_t wanted_mb, bool is_needed = false,
                       const std::string& user = "Braid") {
    const NumaNode& node = machine_.nodes.at(number);
    if (node.free_huge_mb >= wanted_mb) return;
    const uint64_t total = node.huge_mb_in_small_pages + wanted_mb - node.free_huge_mb;
    findings_.push_back(
        {is_needed, "hugepages",
         fmt::format("node {} has {} MB free, and {} would use {} MB", number, node.free_huge_mb,
                     user, wanted_mb),
         fmt::format("braid-setup hugepages {} {}", (total + 63) / 64 * 64, number)});
  }

  void check_workers(const DataplaneSettings& settings) {
    Cpus workers;
    for (const unsigned cpu : settings.worker_cpus) {
      if (machine_.online.contains(cpu)) {
        workers.insert(cpu);
        worker_nodes_.insert(machine_.node_of(cpu));
      } else {
        problem("workers", fmt::format("CPU {} is not online. Choose runtime.workers from {}", cpu,
                                       format_cpus(machine_.online)));
      }
    }
    if (workers == machine_.online) {
      advise("workers",
             "they leave no CPU to the control threads. Take one out of runtime.workers");
    } else {
      check_isolation(workers);
    }
    for (const unsigned cpu : workers) check_core(cpu, workers);
  }

  void check_isolation(const Cpus& workers) {
    if (std::ranges::includes(machine_.isolated, workers)) return;
    Cpus all = machine_.isolated;
    all.insert(workers.begin(), workers.end());
    advise("isolation",
           fmt::format("Linux runs other work on CPU {}, which delays a worker there. Run this and "
                       "reboot",
                       format_cpus(workers)),
           add_kernel_arguments(
               machine_, "cpus",
               fmt::format("isolcpus={0} nohz_full={0} rcu_nocbs={0}", format_cpus(all))));
  }

  void check_core(unsigned cpu, const Cpus& workers) {
    for (const unsigned sibling : machine_.siblings.at(cpu)) {
      if (sibling <= cpu || !workers.contains(sibling)) continue;
      advise("workers", fmt::format("CPUs {} and {} are one core. Choose runtime.workers on cores "
                                    "of their own",
                                    cpu, sibling));
    }
    const std::string& governor = machine_.governors.at(cpu);
    if (governor.empty() || governor == "performance") return;
    advise("workers", fmt::format("CPU {} has the {} governor", cpu, governor),
           fmt::format("echo performance > /sys/devices/system/cpu/cpu{}/cpufreq/scaling_governor",
                       cpu));
  }

  void check_pci_port(const DeviceSettings& port) {
    const Nic* nic = nic_of(port);
    if (nic == nullptr) {
      return problem(
          device_name(port.device),
          fmt::format("there is no such NIC. Give port {} one of those listed", port.port_name));
    }
    check_driver(*nic, true);
    check_lanes(*nic);
    check_placement(nic->address, nic->numa_node);
    // virtio, mlx5 and bnxt take their memory from the device's own node.
    if (machine_.nodes.contains(nic->numa_node) && !worker_nodes_.contains(nic->numa_node) &&
        nodes_of_nics_.insert(nic->numa_node).second)
      check_hugepages(nic->numa_node, kMemoryBesideBuffers >> 20, true,
                      "the driver of " + nic->address);
    if (nic->is_ena() && nic->driver == "uio_pci_generic") check_ena_without_interrupts(port);
    if (nic->is_ice() && !machine_.has_ice_package) {
      problem(
          nic->address,
          "DPDK needs its DDP package, uncompressed, as /lib/firmware/intel/ice/ddp/ice.pkg. It is "
          "in linux-firmware, and in Debian's firmware-misc-nonfree or firmware-intel-misc");
    }
  }

  void check_ena_without_interrupts(const DeviceSettings& port) {
    constexpr std::string_view kArgument = "control_path_poll_interval";
    constexpr bool kCanPoll = RTE_VERSION >= RTE_VERSION_NUM(24, 3, 0, 0);
    if (kCanPoll && port.device.find(kArgument) != std::string::npos) return;
    problem(device_name(port.device),
            "uio_pci_generic gives the ena driver no interrupts. " +
                (kCanPoll ? fmt::format("Add `,{}=500` to the device", kArgument)
                          : "This DPDK needs them: use xdp:INTERFACE, or bind it to igb_uio"));
  }

  void check_offloads(const DeviceSettings& port) {
    const std::optional<std::string> interface = borrowed_interface_of(port.device);
    if (!interface || !machine_.is_this_one) return;
    for (const auto& [text, command] :
         harmful_offloads(*interface, !shared_interface_of(port.device)))
      advise(*interface, text, command);
  }

  void check_driver(const Nic& nic, bool is_needed) {
    const auto report = [&](std::string text, std::string command) {
      const bool works = nic.is_bifurcated() || can_be_bound(nic);
      findings_.push_back(
          {is_needed, nic.address, std::move(text), works ? std::move(command) : ""});
    };
    if (nic.is_bifurcated()) {
      if (is_in_use(nic))
        advise(nic.address,
               fmt::format(
                   "Braid would take all the traffic of {0}. Share it as xdp:{0} if Linux needs it",
                   nic.interfaces[0]));
      if (nic.driver.starts_with("mlx")) return;
      return report("DPDK drives this NIC through its kernel driver",
                    nic.driver.empty() ? "modprobe mlx5_ib" : "braid-setup unbind " + nic.address);
    }
    std::string bind = fmt::format("braid-setup bind {}{}",
                                   does_without_iommu() ? "--no-iommu " : "", nic.address);
    for (const auto& [other, driver] : nic.blockers) bind += " " + other;
    if (!nic.blockers.empty()) {
      const auto& [other, driver] = *nic.blockers.begin();
      report(fmt::format("vfio-pci needs all of IOMMU group {}, and {} has {} of it. Give that up "
                         "too, or move the NIC to another slot",
                         nic.iommu_group, driver, other),
             bind);
    } else if (is_in_use(nic)) {
      report(fmt::format("Linux uses it as {0}. Share it as xdp:{0}, or if nothing needs it there, "
                         "take it away",
                         nic.interfaces[0]),
             fmt::format("ip link set {} down && {}", nic.interfaces[0], bind));
    } else if (nic.driver != "vfio-pci" &&
               !(does_without_iommu() && nic.driver.find("uio") != std::string::npos)) {
      report("it is not bound to vfio-pci", bind);
    }
  }

  void check_lanes(const Nic& nic) {
    if (nic.lanes == 0 || nic.lanes >= nic.most_lanes) return;
    advise(nic.address, fmt::format("it has {} of its {} PCIe lanes. Move it to a wider slot",
                                    nic.lanes, nic.most_lanes));
  }

  void check_placement(const std::string& subject, int node) {
    if (!machine_.nodes.contains(node) || machine_.nodes.at(node).cpus.empty() ||
        worker_nodes_.empty() || worker_nodes_.contains(node))
      return;
    advise(subject,
           fmt::format("it is on node {}, and no worker is. Choose runtime.workers from {}", node,
                       format_cpus(machine_.nodes.at(node).cpus)));
  }

  void check_interface(const DeviceSettings& port, const std::string& name) {
    const auto found = machine_.interfaces.find(name);
    if (found == machine_.interfaces.end()) {
      return problem(name, fmt::format("there is no such interface. Give port {} one that `ip "
                                       "link` lists",
                                       port.port_name));
    }
    if (!shared_interface_of(port.device)) return;
    const KernelInterface& interface = found->second;
    if (!interface.up) problem(name, "it is down", fmt::format("ip link set {} up", name));
    if (interface.mtu < port.mtu) {
      problem(name, fmt::format("its MTU is {}, and that of the port {}", interface.mtu, port.mtu),
              fmt::format("ip link set {} mtu {}", name, port.mtu));
    }
    check_placement(name, interface.numa_node);
  }

  const Machine& machine_;
  std::set<int> worker_nodes_;
  std::set<int> nodes_of_nics_;
  std::vector<Finding> findings_;
};

}  // namespace

std::vector<Finding> examine(const Machine& machine,
                             const std::optional<DataplaneSettings>& settings) {
  Examination examination(machine);
  return settings ? examination.for_settings(*settings) : examination.for_any_use();
}

}  // namespace braid::doctor
