#include "rib/features/tunnel/adjacencies.h"

#include <fmt/core.h>

#include "rib/features/link/link.h"

namespace braid {
namespace {

constexpr Index kTunnelAdjacencies;

struct TunnelAdjacencyIds : Installed<std::string, LinkId> {};
struct TunnelAdjacencyTopics : Installed<LinkId, std::string> {};

}  // namespace

TunnelAdjacency TunnelAdjacency::from_topic(std::string_view topic) {
  const size_t first = topic.find('\0');
  const size_t second = topic.find('\0', first + 1);
  return {std::string(topic.substr(0, first)),
          std::string(topic.substr(first + 1, second - first - 1)),
          std::string(topic.substr(second + 1))};
}

void TunnelAdjacency::count(Relations& relations) const {
  relations.counts(kTunnelAdjacencies, topic(), 1);
}

LinkId TunnelAdjacency::put(State& state, Encapsulation encapsulation, LinkId under) const {
  encapsulation.under = under;
  encapsulation.prepare();
  LinkId& id = state.part<TunnelAdjacencyIds>().edit(topic());
  put_adjacency(state, id, std::make_shared<const Encapsulation>(std::move(encapsulation)));
  state.part<TunnelAdjacencyTopics>().edit(id) = topic();
  return id;
}

LinkId TunnelAdjacency::id(const State& state, Version version) const {
  return *state.part<TunnelAdjacencyIds>().find(topic(), version);
}

std::optional<TunnelAdjacency> published_tunnel_adjacency(const State& state, LinkId id) {
  const std::string* topic = state.part<TunnelAdjacencyTopics>().find(id, Version::kPublished);
  return topic == nullptr ? std::nullopt : std::optional(TunnelAdjacency::from_topic(*topic));
}

std::vector<TunnelAdjacency> drafted_adjacencies_of(const State& state, const std::string& tunnel) {
  const auto& all = state.part<TunnelAdjacencyIds>().draft();
  const std::string start = tunnel + '\0';
  std::vector<TunnelAdjacency> own;
  for (auto each = all.lower_bound(start); each != all.end() && each->first.starts_with(start);
       ++each)
    own.push_back(TunnelAdjacency::from_topic(each->first));
  return own;
}

std::map<std::string, Traffic> count_sent(const State& state) {
  std::map<std::string, Traffic> sent;
  state.part<TunnelAdjacencyIds>().for_each_published([&](const std::string& topic, LinkId id) {
    Traffic& total = sent[TunnelAdjacency::from_topic(topic).tunnel];
    const Traffic part = state.tables.counters().link(id);
    total.packets += part.packets;
    total.bytes += part.bytes;
  });
  return sent;
}

void verify_tunnel_adjacencies(Plan& plan) {
  const size_t count = plan.index().topics(kTunnelAdjacencies);
  if (count <= kMaxTunnelAdjacencies) return;
  plan.refuse(
      {"tunnels",
       fmt::format("they would enter {} links, counted for each tunnel, and the limit is {}", count,
                   kMaxTunnelAdjacencies),
       Problem::Kind::kTooLarge});
}

std::vector<TunnelAdjacency> new_tunnel_adjacencies(const Plan& plan) {
  std::vector<TunnelAdjacency> found;
  for (const auto& [topic, users] : plan.index().changed_counts(kTunnelAdjacencies)) {
    if (users.before == 0 && users.now > 0) found.push_back(TunnelAdjacency::from_topic(topic));
  }
  return found;
}

void erase_unused_tunnel_adjacencies(State& state, const Plan& plan) {
  for (const auto& [topic, users] : plan.index().changed_counts(kTunnelAdjacencies)) {
    if (users.before == 0 || users.now > 0) continue;
    const LinkId id = state.part<TunnelAdjacencyIds>().erase(topic);
    state.part<TunnelAdjacencyTopics>().erase(id);
    state.tables.links().erase(id);
  }
}

}  // namespace braid
