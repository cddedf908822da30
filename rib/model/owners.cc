#include "rib/model/owners.h"

#include <fmt/core.h>

#include <algorithm>

namespace braid {

v1::ElectionId describe(const Election& election) {
  v1::ElectionId id;
  id.set_high(election.first);
  id.set_low(election.second);
  return id;
}

bool Owner::exists() const {
  return name == kDefaultOwner || given_preference || election != Election() ||
         !resync_id.empty() || objects != PerKind<uint32_t>{};
}

void Owner::require_current(const Election& given) const {
  if (given >= election) return;
  const auto [high, low] = election;
  throw Problem("election_id",
                fmt::format("a controller with the higher ID {}{} has taken over",
                            high == 0 ? "" : fmt::format("{}:", high), low),
                Problem::Kind::kDeposed);
}

std::optional<OwnerId> Owners::find(std::string_view name) const {
  if (name.empty()) return OwnerId::kDefault;
  const auto found = std::ranges::find(owners_, name, &Owner::name);
  if (found == owners_.end() || !found->exists()) return std::nullopt;
  return static_cast<OwnerId>(found - owners_.begin());
}

OwnerId Owners::enter(std::string_view name) {
  if (const auto known = find(name)) return *known;
  // The first free place comes before any forgotten owner of the same name.
  const size_t place = std::ranges::find_if_not(owners_, &Owner::exists) - owners_.begin();
  if (place == owners_.size()) return add({.name = std::string(name)});
  owners_[place] = {.name = std::string(name)};
  return static_cast<OwnerId>(place);
}

OwnerId Owners::add(Owner owner) {
  if (owners_.size() > UINT8_MAX) {
    throw Problem("owner",
                  fmt::format("the node has {} owners already; release one", owners_.size()),
                  Problem::Kind::kTooLarge);
  }
  owners_.push_back(std::move(owner));
  return static_cast<OwnerId>(owners_.size() - 1);
}

bool Owners::precedes(OwnerId first, OwnerId second) const {
  const auto rank = [&](OwnerId id) {
    return std::pair<uint32_t, std::string_view>((*this)[id].preference(), (*this)[id].name);
  };
  return rank(first) < rank(second);
}

std::vector<OwnerId> Owners::ranked() const {
  std::vector<OwnerId> ids;
  for (size_t n = 0; n < owners_.size(); ++n) {
    if (owners_[n].exists()) ids.push_back(static_cast<OwnerId>(n));
  }
  std::ranges::sort(ids, [&](OwnerId first, OwnerId second) { return precedes(first, second); });
  return ids;
}

}  // namespace braid
