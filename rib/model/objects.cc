#include "rib/model/objects.h"

#include "common/nearest.h"

namespace braid {

Candidates ObjectTable::candidates(const Key& key) const {
  const Packed* first = find_in(in_force, key);
  if (first == nullptr) return {};
  Candidates all = {first};
  if (waiting.empty()) return all;
  for (auto each = waiting.lower_bound({key, OwnerId::kDefault});
       each != waiting.end() && each->first.first == key; ++each)
    all.push_back(&each->second);
  return all;
}

const Packed* ObjectTable::find(const Key& key, OwnerId owner) const {
  const Candidates all = candidates(key);
  const auto* const found = std::ranges::find(all, owner, &Packed::owner);
  return found == all.end() ? nullptr : *found;
}

void ObjectTable::for_each_of(OwnerId owner,
                              absl::FunctionRef<void(const Key&, const Packed&)> visit) const {
  auto other = waiting.begin();
  for (const auto& [key, object] : in_force) {
    if (object.owner() == owner) visit(key, object);
    for (; other != waiting.end() && other->first.first == key; ++other) {
      if (other->first.second == owner) visit(key, other->second);
    }
  }
}

const Packed& Objects::require(const Kind& kind, std::string_view field, const Key& key) const {
  if (const Packed* object = find(kind, key)) return *object;
  std::string reason = "there is no " + kind.title(key);
  if (kind.holding == Holding::kExclusive) {
    const std::string name = key.bytes();
    Nearest nearest(name);
    for (const auto& [other, object] : in_force(kind)) nearest.consider(other.bytes());
    reason += nearest.hint();
  }
  throw Problem(std::string(field), reason, Problem::Kind::kNotFound);
}

}  // namespace braid
