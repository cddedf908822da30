#include <fmt/core.h>

#include "common/cli/table.h"
#include "controllers/reference/output/report.h"

namespace braid::controller {
namespace {

std::string nodes_along(const Network& network, std::span<const Way> ways) {
  std::string text = network.name(network.from(ways[0]));
  for (const Way way : ways) text += " " + network.name(network.to(way));
  return text;
}

std::string backup_of(const Network& network, const Junction& junction) {
  if (!junction.backup) return "";
  constexpr std::array kNames = {"link", "node", "risk"};
  return fmt::format("{} ({})", nodes_along(network, junction.backup->ways),
                     kNames.at(static_cast<size_t>(junction.protection)));
}

std::string junction_table(const Plan& plan, const Tunnel& tunnel) {
  const Network& network = plan.network;
  Table table({"NODE", "LINK", "TO", ">SHARE", ">TRAFFIC", ">MB/S", ">LINK FILL", "BACKUP"});
  const auto percent = [](double part) { return fmt::format("{:.1f}%", 100 * part); };
  const auto mbps = [&](double part) {
    return fmt::format("{:.8g}", part * tunnel.intent.bandwidth_mbps);
  };
  for (const Junction& junction : tunnel.dag.junctions) {
    const std::string& node = network.name(junction.node);
    for (const NextHop& hop : junction.next_hops) {
      std::string links;
      double fill = 0;
      for (const Way way : hop.ways) {
        links += (links.empty() ? "" : ", ") + network.link(way).name;
        fill = std::max(fill, plan.reserved[way] / network.link(way).bandwidth_mbps);
      }
      table.add({node, links, network.name(hop.to), std::to_string(hop.share), percent(hop.part),
                 mbps(hop.part), fill > 0 ? percent(fill) : "-", backup_of(network, junction)});
    }
    if (!junction.egress) continue;
    table.add({node, "-", "(leaves)", std::to_string(junction.egress_share),
               percent(junction.leaving_part), mbps(junction.leaving_part), "-", ""});
  }
  return table.text();
}

std::string sub_lsp_table(const Network& network, const Tunnel& tunnel) {
  Table table({">SUB-LSP", ">MB/S", "PATH"});
  size_t number = 0;
  for (const SubLsp& sub_lsp : tunnel.sub_lsps) {
    table.add({std::to_string(++number), fmt::format("{:.8g}", sub_lsp.mbps[0]),
               nodes_along(network, sub_lsp.ways)});
  }
  return table.text();
}

}  // namespace

std::string plan_as_table(const Plan& plan) {
  std::string text;
  for (const Tunnel& tunnel : plan.tunnels) {
    if (tunnel.dag.junctions.empty()) continue;
    text += fmt::format("{}{}\n{}", text.empty() ? "" : "\n", tunnel.intent.name,
                        junction_table(plan, tunnel));
    if (!tunnel.sub_lsps.empty()) text += "\n" + sub_lsp_table(plan.network, tunnel);
  }
  return text;
}

}  // namespace braid::controller
