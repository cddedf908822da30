// A tunnel has an adjacency on each link that next hops take it over, for as long as any does.
#pragma once

#include "pipelines/tables/tunnel.h"
#include "rib/transactions/plan.h"

namespace braid {

struct TunnelAdjacency {
  static TunnelAdjacency of(const v1::NextHop& hop) {
    return {hop.tunnel(), hop.link(), hop.component()};
  }
  /// The ingress of an IP tunnel has its own.
  static TunnelAdjacency of_junction(const std::string& tunnel_id, const std::string& link) {
    return {"", link, tunnel_id};
  }
  static TunnelAdjacency from_topic(std::string_view topic);

  std::string topic() const { return tunnel + '\0' + link + '\0' + component; }
  /// The tunnel's, or the junction's ID.
  const std::string& name() const { return tunnel.empty() ? component : tunnel; }

  void count(Relations& relations) const;
  LinkId put(State& state, Encapsulation encapsulation, LinkId under) const;
  LinkId id(const State& state, Version version) const;

  std::string tunnel;
  std::string link;
  std::string component;
};

/// Empty if the adjacency is none of a tunnel's.
std::optional<TunnelAdjacency> published_tunnel_adjacency(const State& state, LinkId id);
std::vector<TunnelAdjacency> drafted_adjacencies_of(const State& state, const std::string& tunnel);
/// What has been sent, by tunnel.
std::map<std::string, Traffic> count_sent(const State& state);

void verify_tunnel_adjacencies(Plan& plan);
/// Those that get their first user.
std::vector<TunnelAdjacency> new_tunnel_adjacencies(const Plan& plan);
void erase_unused_tunnel_adjacencies(State& state, const Plan& plan);

}  // namespace braid
