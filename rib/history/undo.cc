#include "rib/history/undo.h"

#include "common/wall_clock.h"

namespace braid {
namespace {

v1::PastBatch describe_plan(const Plan& plan) {
  constexpr int kChangesNamed = 3;
  v1::PastBatch batch;
  batch.set_owner(plan.event().owner());
  batch.set_revision(plan.revision());
  batch.set_unix_time_ms(unix_ms());
  batch.set_created(plan.event().created());
  batch.set_updated(plan.event().updated());
  batch.set_deleted(plan.event().deleted());
  for (int n = 0; n < std::min(plan.summary().changes_size(), kChangesNamed); ++n)
    batch.add_changes(plan.summary().changes(n));
  return batch;
}

/// Whether it is the file's depends on the file as it is now, so the plan decides that afresh.
Packed copy_to_restore(const Packed& old) {
  Packed copy(old.kind(), old.bytes());
  copy.stamp(OwnerId::kDefault, old.is_from_file() ? Origin::kOperator : old.origin());
  return copy;
}

}  // namespace

Undo Undo::of(const Plan& plan) {
  Undo undo{.batch = describe_plan(plan)};
  undo.created.reserve(plan.event().created());
  undo.replaced.reserve(plan.event().updated() + plan.event().deleted());
  for (const Kind* kind : all_kinds()) {
    if (kind->holding == Holding::kDerived) continue;
    for (const auto& [key, change] : plan.batch().of(*kind)) {
      const Packed* old = plan.before().of(*kind).find(key, change.owner);
      old != nullptr ? undo.replaced.push_back(*old) : undo.created.push_back(change.object);
    }
  }
  const Owners& owners = plan.before().owners;
  const std::optional<OwnerId> known = owners.find(undo.batch.owner());
  const uint32_t preference = known ? owners[*known].preference() : Owner::kUsualPreference;
  if (preference != plan.owners()[plan.owner()].preference()) undo.preference = preference;
  const uint64_t seed = plan.before().node().hash_seed();
  if (seed != plan.node().hash_seed()) undo.hash_seed = seed;
  return undo;
}

void Undo::add_to(Batch& undoing) const {
  Unpacker unpacked;
  const auto add = [&](const Packed& object, Packed wanted) {
    const Kind& kind = kind_of(object);
    const Key key = kind.key_of(unpacked(object));
    if (!undoing.unrestorable.empty() && undoing.unrestorable.contains(kind.title(key))) return;
    Changes& changes = undoing.of(kind);
    changes.erase(key);
    changes.emplace(key, Change{.object = std::move(wanted)});
  };
  for (const Packed& object : replaced) add(object, copy_to_restore(object));
  for (const Packed& object : created) add(object, {});
  undoing.undoes = true;
  if (preference) undoing.preference = preference;
  if (hash_seed) undoing.earlier_hash_seed = hash_seed;
}

size_t Undo::bytes() const {
  constexpr size_t kOverhead = 24;  // of an object's block, and of the allocator
  size_t total = sizeof *this + sizeof(Packed) * (replaced.size() + created.size());
  for (const Packed& object : replaced) total += object.bytes().size() + kOverhead;
  return total;
}

}  // namespace braid
