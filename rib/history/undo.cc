#include "rib/history/undo.h"

#include <zlib.h>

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

}  // namespace

Undo Undo::of(const Plan& plan) {
  Undo undo{.batch = describe_plan(plan)};
  undo.created.reserve(plan.event().created());
  undo.replaced.reserve(plan.event().updated() + plan.event().deleted());
  for (const Kind* kind : all_kinds()) {
    if (kind->holding == Holding::kDerived) continue;
    for (const auto& [key, change] : plan.batch().of(*kind)) {
      const Packed* old = plan.before().of(*kind).find(key, change.owner);
      if (old == nullptr) {
        undo.created.push_back(change.object);
        continue;
      }
      undo.replaced.push_back(*old);
      undo.checksums.push_back(checksum_of(&change.object));
      if (const Packed* companion = kind->companion(plan.before(), key))
        undo.companions.push_back(*companion);
    }
  }
  const uint32_t preference = plan.before().owners.preference_of(undo.batch.owner());
  undo.preference_after = plan.owners()[plan.owner()].preference();
  if (preference != undo.preference_after) undo.preference = preference;
  const uint64_t seed = plan.before().node().hash_seed();
  if (seed != plan.node().hash_seed()) undo.hash_seed = seed;
  return undo;
}

uint32_t Undo::checksum_of(const Packed* object) {
  if (object == nullptr || !*object) return 0;
  const std::string_view bytes = object->bytes();
  return std::max<uint32_t>(crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()),
                            1);
}

size_t Undo::bytes() const {
  constexpr size_t kOverhead = 36;  // of its place here, its block and the allocator
  size_t total = sizeof *this + sizeof(Packed) * created.size();
  for (const std::vector<Packed>* objects : {&replaced, &companions}) {
    for (const Packed& object : *objects) total += object.bytes().size() + kOverhead;
  }
  return total;
}

}  // namespace braid
