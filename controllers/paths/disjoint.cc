// The shortest path of one tunnel can leave another none, although both could have one. So paths
// for all are found together: where two meet, either must give way, and the cheapest way out wins.
#include "controllers/paths/disjoint.h"

#include <memory>

namespace braid::controller {
namespace {

/// A link, node or risk. Their names may be alike.
using Resource = std::pair<Protection, std::string>;
using Resources = std::set<Resource>;

bool is_end_of(const Intent& intent, NodeId node) {
  return std::ranges::count(intent.ingresses, node) + std::ranges::count(intent.egresses, node) > 0;
}

/// What two tunnels may not both have of a way. They can share their ends.
void add_resources(const Plan& plan, Way way, const Intent& one, const Disjointness& rule,
                   Resources& all) {
  const Link& top = plan.network.link(way);
  std::vector<uint32_t> links = top.server ? top.server->links : std::vector<uint32_t>();
  links.push_back(way / 2);
  for (const uint32_t number : links) {
    const Link& link = plan.network.links[number];
    all.emplace(Protection::kLink, link.name);
    Names risks = link.risks;
    for (const NodeId end : link.ends) {
      if (is_end_of(one, end) && is_end_of(plan.tunnels[rule.other].intent, end)) continue;
      const Node& node = plan.network.nodes[end];
      if (rule.by == Protection::kNode) all.emplace(rule.by, node.name);
      risks.insert(risks.end(), node.risks.begin(), node.risks.end());
    }
    if (rule.by != Protection::kRisk) continue;
    for (const std::string& risk : risks) all.emplace(rule.by, risk);
  }
}

template <class Ways>
Resources resources_of(const Plan& plan, const Ways& ways, const Intent& one,
                       const Disjointness& rule) {
  Resources all;
  for (const Way way : ways) add_resources(plan, way, one, rule, all);
  return all;
}

void avoid(const Plan& plan, const Intent& intent, const Disjointness& rule, const Resources& taken,
           Constraints& constraints) {
  for (Way way = 0; way < plan.network.way_count(); ++way) {
    if (!constraints.allows(way)) continue;
    const Resources own = resources_of(plan, std::array{way}, intent, rule);
    if (std::ranges::any_of(own, [&](const Resource& each) { return taken.contains(each); }))
      constraints.remove(way, "disjoint");
  }
}

Resources resources_of(const Plan& plan, const Tunnel& holder, const Intent& one,
                       const Disjointness& rule) {
  Resources all;
  for (const auto& [way, part] : holder.parts()) add_resources(plan, way, one, rule, all);
  return all;
}

void avoid_planned(const Plan& plan, const Intent& intent, Constraints& constraints) {
  for (const Disjointness& rule : intent.disjoint)
    avoid(plan, intent, rule, resources_of(plan, plan.tunnels[rule.other], intent, rule),
          constraints);
}

/// Empty if some ingress has none.
std::vector<ArcId> shortest_paths(const Graph& graph, const Intent& intent) {
  const auto visit = [&](NodeId node, Length) {
    return std::ranges::count(intent.egresses, node) > 0 ? Search::Step::kStop
                                                         : Search::Step::kGoOn;
  };
  Search search(graph);
  std::vector<ArcId> arcs;
  for (const NodeId ingress : intent.ingresses) {
    const std::optional<NodeId> end = search.run(ingress, {.visit = visit});
    if (!end) return {};
    std::ranges::copy(search.path_to(*end), std::back_inserter(arcs));
  }
  return arcs;
}

/// A tunnel's best path from each ingress.
struct Spine {
  /// False if some ingress has none.
  bool find(const Plan& plan, size_t tunnel) {
    const Intent& intent = plan.tunnels[tunnel].intent;
    const Graph graph = constraints.between_junctions();
    ways.clear();
    length = 0;
    for (const ArcId id : intent.form == Form::kSinglePath
                              ? expand_loose_hops(plan.network, graph, intent, plan.reserved).arcs
                              : shortest_paths(graph, intent)) {
      length += graph[id].length;
      std::ranges::copy(graph[id].ways(), std::back_inserter(ways));
    }
    return !ways.empty();
  }

  Constraints constraints;
  std::vector<Way> ways;
  Length length = 0;
};

/// By tunnel. Attempts share the spines that they have not changed.
using Attempt = std::map<size_t, std::shared_ptr<const Spine>>;

struct Conflict {
  size_t tunnel;
  Disjointness rule;
  Resource resource;
};

std::optional<Conflict> first_conflict(const Plan& plan, const Attempt& attempt) {
  for (const auto& [tunnel, spine] : attempt) {
    const Intent& intent = plan.tunnels[tunnel].intent;
    for (const Disjointness& rule : intent.disjoint) {
      if (!attempt.contains(rule.other)) continue;
      const Resources theirs = resources_of(plan, attempt.at(rule.other)->ways, intent, rule);
      for (const Resource& own : resources_of(plan, spine->ways, intent, rule)) {
        if (theirs.contains(own)) return Conflict{tunnel, rule, own};
      }
    }
  }
  return std::nullopt;
}

/// Empty if there are none, or the search is too long.
Attempt disjoint_spines(const Plan& plan, Attempt first) {
  constexpr int kMostSteps = 500;
  std::multimap<Length, Attempt> open = {{0, std::move(first)}};
  for (int step = 0; step < kMostSteps && !open.empty(); ++step) {
    Attempt attempt = std::move(open.extract(open.begin()).mapped());
    const std::optional<Conflict> conflict = first_conflict(plan, attempt);
    if (!conflict) return attempt;
    for (const size_t yielding : {conflict->rule.other, conflict->tunnel}) {
      auto spine = std::make_shared<Spine>(*attempt.at(yielding));
      avoid(plan, plan.tunnels[conflict->tunnel].intent, conflict->rule, {conflict->resource},
            spine->constraints);
      if (!spine->find(plan, yielding)) continue;
      Attempt next = attempt;
      next[yielding] = std::move(spine);
      Length total = 0;
      for (const auto& [tunnel, each] : next) total += each->length;
      open.emplace(total, std::move(next));
    }
  }
  return {};
}

}  // namespace

bool is_disjoint(const Plan& plan, const Tunnel& tunnel) {
  return std::ranges::all_of(tunnel.intent.disjoint, [&](const Disjointness& rule) {
    const Resources theirs = resources_of(plan, plan.tunnels[rule.other], tunnel.intent, rule);
    return std::ranges::none_of(resources_of(plan, tunnel, tunnel.intent, rule),
                                [&](const Resource& each) { return theirs.contains(each); });
  });
}

void keep_disjoint(const Plan& plan, size_t tunnel, Constraints& constraints) {
  const Intent& intent = plan.tunnels[tunnel].intent;
  avoid_planned(plan, intent, constraints);
  Attempt first;
  const auto add = [&](size_t member, Constraints own) {
    auto spine = std::make_shared<Spine>(Spine{std::move(own)});
    if (spine->find(plan, member)) first[member] = std::move(spine);
  };
  for (const Disjointness& rule : intent.disjoint) {
    const Tunnel& other = plan.tunnels[rule.other];
    if (other.is_planned) continue;
    Constraints theirs(plan.network, other.intent, plan.reserved);
    avoid_planned(plan, other.intent, theirs);
    add(rule.other, std::move(theirs));
  }
  if (first.empty()) return;
  add(tunnel, constraints);
  const Attempt spines = disjoint_spines(plan, std::move(first));
  for (const Disjointness& rule : intent.disjoint) {
    if (!spines.contains(rule.other)) continue;
    avoid(plan, intent, rule, resources_of(plan, spines.at(rule.other)->ways, intent, rule),
          constraints);
  }
}

}  // namespace braid::controller
