// Links and bundles.
#pragma once

#include "rib/transactions/plan.h"

namespace braid {

extern const KindOf<v1::Link>& kLinks;

struct InstalledLink {
  LinkId id{};
  std::map<std::string, LinkId> components;  // by port
  std::string junction;
};
struct InstalledLinks : Installed<std::string, InstalledLink> {};
/// By their adjacencies, and those of their components.
struct LinkNames : Installed<LinkId, std::string> {};

/// Of a component or a next hop.
template <class Weighted>
uint32_t share_of(const Weighted& member) {
  return member.has_share() ? member.share() : 1;
}

/// Drafts an adjacency, and gives it an ID if it has none.
inline void put_adjacency(State& state, LinkId& id, const AnyLinkSpec& spec) {
  if (id == LinkId::kNone) {
    id = state.tables.links().add(spec);
  } else {
    state.tables.links().change(id, spec);
  }
}

}  // namespace braid
