#include "rib/features/tunnel/ends.h"

namespace braid {
namespace {

constexpr Index kArrivals;

std::string topic_for(const Arrival& arrival) {
  return arrival.from + '\0' + arrival.to + '\0' + static_cast<char>(arrival.wire) +
         (arrival.gre_key ? std::to_string(*arrival.gre_key) : "");
}

struct Terminations : Part {
  using Holder = std::pair<Terminator, std::string>;

  std::map<Holder, Termination> by_holder;
  std::map<TunnelKey, std::set<Holder>> holders;

  TunnelMatch match_for(const TunnelKey& key) const {
    const std::set<Holder>& all = holders.at(key);
    TunnelMatch match = by_holder.at(*all.begin()).match;
    for (auto each = std::next(all.begin()); each != all.end() && has_gre(key.wire); ++each)
      match.siblings.push_back(by_holder.at(*each).match);
    return match;
  }
};

}  // namespace

Wire wire_of(v1::TunnelType type) {
  if (type == v1::TUNNEL_TYPE_IP_IN_IP) return Wire::kIp;
  if (type == v1::TUNNEL_TYPE_GRE_IN_UDP) return Wire::kGreInUdp;
  return type == v1::TUNNEL_TYPE_MPLS_IN_UDP ? Wire::kMplsInUdp : Wire::kGre;
}

KeyPolicy outer_keys(v1::TunnelType type) {
  constexpr uint8_t kEveryKey = 0x7F;
  using Start = KeyPolicy::Start;
  if (type == v1::TUNNEL_TYPE_IP_IN_IP || type == v1::TUNNEL_TYPE_GRE)
    return {16, 16, kEveryKey, Start::kTunnelled};
  return {.flags = kEveryKey,
          .start = type == v1::TUNNEL_TYPE_GRE_KEY_ENTROPY ? Start::kGreKey : Start::kIp};
}

void Arrival::claim(Relations& relations) const { relations.claims(kArrivals, topic_for(*this)); }

void Arrival::require_free(const View& view) const {
  const View::Claim other = view.claim_on(kArrivals, topic_for(*this));
  if (!other) return;
  throw Problem("destination",
                "the packets that arrive for it could not be told from those of " + other.title(),
                Problem::Kind::kConflict);
}

void terminate(State& state, Terminator kind, const std::string& name, Termination termination) {
  auto& all = state.part<Terminations>();
  const Terminations::Holder holder(kind, name);
  const Termination old = std::exchange(all.by_holder[holder], std::move(termination));
  const Termination& now = all.by_holder.at(holder);
  const auto write = [&](const TunnelKey& key) {
    if (!all.holders.at(key).empty()) return state.tables.set_tunnel(key, all.match_for(key));
    all.holders.erase(key);
    state.tables.erase_tunnel(key);
  };
  for (const TunnelKey& key : old.keys) all.holders[key].erase(holder);
  for (const TunnelKey& key : now.keys) all.holders[key].insert(holder);
  std::ranges::for_each(old.keys, write);
  std::ranges::for_each(now.keys, write);
  if (now.own_address) state.tables.add_tunnel_end(*now.own_address);
  if (old.own_address) state.tables.erase_tunnel_end(*old.own_address);
  if (now.keys.empty()) all.by_holder.erase(holder);
}

}  // namespace braid
