#include "controllers/lab/judge.h"

#include <fmt/core.h>

#include <cmath>

namespace braid::controller {
namespace {

/// Whether the nodes may use nothing in the lab's plain IP packets as a key.
bool is_one_flow(const Intent& intent) {
  if (intent.form == Form::kSinglePath) return false;
  if (intent.carriage.without_entropy == WithoutEntropy::kPin) return true;
  if (!intent.traffic || intent.traffic->entropy_label) return false;
  const Attributes lsp = attributes_of(*intent.traffic);
  return lsp.oa_depth > 0 || !lsp.ip_allowed;
}

double megabits_in(uint64_t packets) {
  return static_cast<double>(packets * Flows::kIpSize) * 8e-6;
}

bool exceeds_policer(const Tunnel& tunnel, const Measurement& measured) {
  const Intent& intent = tunnel.intent;
  if (!intent.carriage.police || intent.carriage.excess_tc) return false;
  // A policer's burst is 10 ms of its rate, and at least 32,768 bytes.
  const double bursts =
      0.01 * intent.bandwidth_mbps + 0.263 * static_cast<double>(intent.ingresses.size());
  return megabits_in(measured.sent - measured.policed) >
         1.01 * intent.bandwidth_mbps * measured.seconds + bursts;
}

}  // namespace

topology::Measurement summary_of(const Plan& plan, const Tunnel& tunnel,
                                 const Measurement& measured) {
  topology::Measurement result;
  result.set_tunnel(tunnel.intent.name);
  result.set_one_flow(measured.clients.empty() && is_one_flow(tunnel.intent));
  result.set_sent(measured.sent);
  result.set_lost(measured.lost);
  result.set_reordered(measured.reordered);
  result.set_policed(measured.policed);
  for (const size_t client : measured.clients) result.add_clients(plan.tunnels[client].intent.name);
  if (measured.replanned_ms) result.set_replanned_ms(*measured.replanned_ms);
  if (tunnel.intent.carriage.police && measured.seconds > 0) {
    result.set_offered_mbps(megabits_in(measured.sent) / measured.seconds);
    result.set_passed_mbps(megabits_in(measured.sent - measured.policed) / measured.seconds);
  }
  return result;
}

std::map<Way, double> own_parts(const Plan& plan, const Tunnel& tunnel,
                                const Measurement& measured) {
  const std::map<Way, double> planned = tunnel.parts();
  std::set<uint32_t> others;
  const auto add = [&](const Tunnel& each) {
    for (const auto& [way, part] : each.parts()) {
      others.insert(way / 2);
      if (const auto& server = plan.network.link(way).server)
        others.insert(server->links.begin(), server->links.end());
    }
  };
  for (const size_t client : measured.clients) add(plan.tunnels[client]);
  for (const auto& [way, part] : planned) {
    if (const auto& server = plan.network.link(way).server) add(plan.tunnels[server->tunnel]);
  }
  std::map<Way, double> parts = measured.parts;
  std::erase_if(parts, [&](const auto& each) {
    return !planned.contains(each.first) && others.contains(each.first / 2);
  });
  return parts;
}

void add_parts(const Plan& plan, const Tunnel& tunnel, const Measurement& measured,
               topology::Measurement& out) {
  const Network& network = plan.network;
  std::map<Way, double> found = own_parts(plan, tunnel, measured);
  std::map<Way, double> planned = tunnel.parts();
  for (const auto& [way, part] : found) planned.emplace(way, 0);
  for (const auto& [way, part] : planned) {
    topology::Measurement::Part& line = *out.add_links();
    line.set_link(network.link(way).name);
    line.set_from(network.name(network.from(way)));
    line.set_to(network.name(network.to(way)));
    line.set_planned(part);
    line.set_measured(found[way]);
    if (const auto each = measured.components.find(way); each != measured.components.end())
      line.mutable_components()->Add(each->second.begin(), each->second.end());
  }
}

Names faults_in(const topology::Measurement& result, const Tunnel& tunnel,
                const Measurement& measured, const Load& load) {
  const Carriage& carriage = tunnel.intent.carriage;
  Names faults;
  const auto note = [&](bool is_fault, const std::string& text) {
    if (is_fault) faults.push_back(result.tunnel() + ": " + text);
  };
  note(result.lost() > 0 || (result.reordered() > 0 && !carriage.per_packet),
       "packets were lost or reordered");
  note(exceeds_policer(tunnel, measured), "more than its bandwidth has passed");

  // One percentage point, or what chance alone may do with the flows that got through.
  const double flows = std::min(static_cast<double>(measured.flows),
                                static_cast<double>(measured.sent - measured.policed) / 2);
  const auto by_chance = [](double count) { return std::max(0.01, 2.2 / std::sqrt(count)); };
  double tolerance =
      tunnel.intent.form == Form::kSinglePath ? by_chance(load.flows) : by_chance(flows);
  if (load.heavy_tailed) tolerance = carriage.adaptive || carriage.per_packet ? 0.015 : 1;
  for (const topology::Measurement::Part& line : result.links()) {
    if (result.one_flow() && line.planned() > 0) continue;
    const double allowed =
        line.planned() > 0 ? tolerance : std::min(tolerance, by_chance(load.flows));
    note(std::abs(line.measured() - line.planned()) > allowed, line.link() + " is off the plan");
    if (line.components().empty()) continue;
    const auto [least, most] = std::ranges::minmax(line.components());
    note(tunnel.intent.is_ordered() && most < 1, line.link() + " has spread an ordered aggregate");
    note(!load.heavy_tailed && most - least > 2 * by_chance(flows * line.planned()),
         "the components of " + line.link() + " are used unevenly");
  }
  return faults;
}

}  // namespace braid::controller
