#include "rib/transactions/view.h"

#include <fmt/core.h>

#include "common/nearest.h"

namespace braid {

const Packed* View::find(const Kind& kind, const Key& key) const {
  const auto [first, end] = batch_.of(kind).equal_range(key);
  if (first == end) return before().find(kind, key);
  for (auto each = first; each != end; ++each) {
    if (each->second.refused) throw LeansOnRefused();
    if (!each->second.deletes()) return &each->second.object;
  }
  for (const Packed* other : before().of(kind).candidates(key)) {
    if (other->owner() != first->second.owner) return other;
  }
  return nullptr;
}

const Packed& View::require(const Kind& kind, std::string_view field,
                            const std::string& name) const {
  if (const Packed* object = find(kind, name)) return *object;
  if (before().find(kind, name) != nullptr) {
    throw Problem(std::string(field), fmt::format("the batch deletes {}", kind.title(name)),
                  Problem::Kind::kConflict);
  }
  Nearest nearest(name);
  for (const auto& [other, object] : before().in_force(kind)) {
    if (!batch_.of(kind).contains(other)) nearest.consider(other.bytes());
  }
  for (const auto& [other, change] : batch_.of(kind)) {
    if (!change.deletes()) nearest.consider(other.bytes());
  }
  throw Problem(std::string(field),
                fmt::format("there is no {}{}", kind.title(name), nearest.hint()));
}

View::Claim View::by_another(const Marks::value_type& claim) const {
  for (const Packed& holder : claim.second) {
    if (holder.address() != in_hand_) return {claim.first, &holder};
  }
  return {};
}

View::Claim View::claim_on(const Index& index, const std::string& topic) const {
  const Marks& all = index_.claims_in(index);
  const auto found = all.find(topic);
  return found == all.end() ? Claim() : by_another(*found);
}

View::Claim View::claim_from(const Index& index, const std::string& topic) const {
  const Marks& all = index_.claims_in(index);
  const auto found = all.lower_bound(topic);
  return found == all.end() ? Claim() : by_another(*found);
}

View::Claim View::claim_below(const Index& index, const std::string& topic) const {
  const Marks& all = index_.claims_in(index);
  const auto above = all.lower_bound(topic);
  return above == all.begin() ? Claim() : by_another(*std::prev(above));
}

}  // namespace braid
