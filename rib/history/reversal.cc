#include "rib/history/reversal.h"

namespace braid {

Reversal::Reversal(const Undos& undos, const Objects& objects) : undos_(undos) {
  constexpr size_t kMostWarnings = 20;
  const std::optional<OwnerId> owner = objects.owners.find(undos.front()->batch.owner());
  PerKind<ObjectMap> wanted;
  Unpacker unpacked;
  const auto step_back = [&](const Packed& object, uint32_t checksum_after, const Packed& before) {
    const Kind& kind = kind_of(object);
    const Key key = kind.key_of(unpacked(object));
    const Packed* now = find_in(wanted[kind.id()], key);
    if (now == nullptr && owner) now = objects.of(kind).find(key, *owner);
    const uint32_t checksum = Undo::checksum_of(now);
    if (checksum == checksum_after) {
      wanted[kind.id()][key] = before;
    } else if (checksum != Undo::checksum_of(&before) && warnings_.size() < kMostWarnings) {
      warnings_.push_back(kind.title(key) + " stays as it is, since it has been changed again");
    }
  };
  for (const auto& undo : undos) {
    const uint32_t preference =
        preference_.value_or(objects.owners.preference_of(undo->batch.owner()));
    if (undo->preference && preference == undo->preference_after) preference_ = undo->preference;
    for (const Packed& object : undo->created) step_back(object, Undo::checksum_of(&object), {});
    for (size_t n = 0; n < undo->replaced.size(); ++n)
      step_back(undo->replaced[n], undo->checksums[n], undo->replaced[n]);
  }
  for (const Kind* kind : all_kinds()) {
    for (auto& [key, object] : wanted[kind->id()]) steps_.push_back({kind, key, std::move(object)});
  }
}

void Reversal::fill(Batch& batch, std::span<const Step> steps) const {
  batch.undoes = true;
  batch.preference = preference_;
  for (const auto& undo : undos_) {
    if (undo->hash_seed) batch.earlier_hash_seed = undo->hash_seed;
    for (const Packed& companion : undo->companions)
      batch.earlier_companions.push_back({companion, undo->batch.unix_time_ms()});
  }
  for (const Step& step : steps) {
    if (!batch.unrestorable.empty() && batch.unrestorable.contains(step.title())) continue;
    Change change;
    if (const Packed& old = step.object) {
      // Whether it is the file's depends on the file as it is now, so the plan decides that afresh.
      change.object = {old.kind(), old.bytes()};
      change.object.stamp(OwnerId::kDefault, old.is_from_file() ? Origin::kOperator : old.origin());
    }
    Changes& changes = batch.of(*step.kind);
    changes.emplace_hint(changes.end(), step.key, std::move(change));
  }
}

}  // namespace braid
