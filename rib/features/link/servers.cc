#include "rib/features/link/servers.h"

#include "rib/features/link/link.h"

namespace braid {
namespace {

/// By tunnel ID.
struct Servers : Part {
  absl::flat_hash_map<std::string, ServerSpec> offered;
  std::set<std::pair<std::string, std::string>> links;
};

}  // namespace

ServerSpec attach_to_server(State& state, const std::string& tunnel_id, const std::string& link) {
  auto& servers = state.part<Servers>();
  servers.links.emplace(tunnel_id, link);
  const auto found = servers.offered.find(tunnel_id);
  return found == servers.offered.end() ? ServerSpec() : found->second;
}

void detach_from_server(State& state, const std::string& tunnel_id, const std::string& link) {
  state.part<Servers>().links.erase({tunnel_id, link});
}

void offer_server(State& state, const std::string& tunnel_id, const ServerSpec& spec) {
  auto& servers = state.part<Servers>();
  if (spec.hops.empty()) servers.offered.erase(tunnel_id);
  if (!spec.hops.empty()) servers.offered[tunnel_id] = spec;
  for (auto each = servers.links.lower_bound({tunnel_id, ""});
       each != servers.links.end() && each->first == tunnel_id; ++each)
    state.tables.links().change(state.part<InstalledLinks>().drafted(each->second).id, spec);
}

}  // namespace braid
