#include "daemon/doctor/report.h"

#include <fmt/format.h>

#include "common/cli/table.h"

namespace braid::doctor {
namespace {

std::string or_dash(std::string text) { return text.empty() ? "-" : std::move(text); }
const char* severity_of(const Finding& finding) {
  return finding.stops_braid ? "problem" : "advice";
}

std::string json_string(std::string_view text) {
  std::string out = "\"";
  for (const unsigned char byte : text) {
    const bool is_plain = byte >= ' ' && byte != '"' && byte != '\\';
    out += is_plain ? std::string(1, static_cast<char>(byte)) : fmt::format("\\u{:04x}", byte);
  }
  return out + '"';
}

template <class List, class Write>
std::string json_list(const List& list, Write write) {
  std::vector<std::string> items;
  items.reserve(list.size());
  for (const auto& item : list) items.push_back(write(item));
  return fmt::format("[{}]", fmt::join(items, ","));
}

std::string nic_table(const Machine& machine) {
  if (machine.nics.empty()) return "There is no PCI NIC.\n";
  Table table({"NIC", "ID", "DRIVER", "INTERFACE", ">NODE", ">IOMMU GROUP"});
  for (const Nic& nic : machine.nics) {
    table.add({nic.address, nic.id, or_dash(nic.driver),
               or_dash(fmt::format("{}", fmt::join(nic.interfaces, ","))),
               nic.numa_node == kNoNode ? "-" : std::to_string(nic.numa_node),
               or_dash(nic.iommu_group)});
  }
  return table.text();
}

}  // namespace

std::string report_as_text(const Machine& machine, const std::vector<Finding>& findings) {
  Table nodes({">NODE", "CPUS", ">HUGEPAGES MB", ">FREE MB"});
  for (const auto& [number, node] : machine.nodes) {
    nodes.add({std::to_string(number), or_dash(format_cpus(node.cpus)),
               std::to_string(node.huge_mb), std::to_string(node.free_huge_mb)});
  }
  std::string out = fmt::format("{}\n{}\nIOMMU: {}\nIsolated CPUs: {}\n", nic_table(machine),
                                nodes.text(), machine.has_iommu ? "on" : "off",
                                machine.isolated.empty() ? "none" : format_cpus(machine.isolated));
  for (const Finding& finding : findings) {
    out += fmt::format("\n{}: {}: {}\n", severity_of(finding), finding.subject, finding.text);
    if (!finding.command.empty()) out += fmt::format("    {}\n", finding.command);
  }
  return findings.empty() ? out + "\nNothing is amiss.\n" : out;
}

std::string report_as_json(const Machine& machine, const std::vector<Finding>& findings) {
  const auto nic = [](const Nic& each) {
    return fmt::format(
        R"({{"address":{},"id":{},"driver":{},"interfaces":{},"numa_node":{},"iommu_group":{}}})",
        json_string(each.address), json_string(each.id), json_string(each.driver),
        json_list(each.interfaces, json_string), each.numa_node, json_string(each.iommu_group));
  };
  const auto node = [](const auto& each) {
    return fmt::format(R"({{"node":{},"cpus":[{}],"hugepages_mb":{},"free_hugepages_mb":{}}})",
                       each.first, fmt::join(each.second.cpus, ","), each.second.huge_mb,
                       each.second.free_huge_mb);
  };
  const auto finding = [](const Finding& each) {
    return fmt::format(R"({{"severity":"{}","subject":{},"text":{},"command":{}}})",
                       severity_of(each), json_string(each.subject), json_string(each.text),
                       json_string(each.command));
  };
  return fmt::format(
      R"({{"nics":{},"numa_nodes":{},"iommu":{},"isolated_cpus":[{}],"findings":{}}})"
      "\n",
      json_list(machine.nics, nic), json_list(machine.nodes, node), machine.has_iommu,
      fmt::join(machine.isolated, ","), json_list(findings, finding));
}

}  // namespace braid::doctor
