#include "rib/transactions/sweep.h"

#include <fmt/core.h>

namespace braid {
namespace {

class Sweeper {
 public:
  explicit Sweeper(Plan& plan) : plan_(plan), objects_(plan.before()) {}

  void run() {
    for (const Kind* kind : all_kinds()) {
      if (!kind->is_owned()) continue;
      if (is_resync() && plan_.owner() == OwnerId::kDefault) restore_file(*kind);
      if (objects_.owners.find(plan_.batch().owner)) delete_the_rest(*kind);
    }
    // A lone owner's `replace` says all that stays, and is refused if that needs more.
    if (swept_.empty() || (!is_resync() && objects_.owners.ranked().size() == 1)) return;
    for (const Kind* kind : all_kinds()) {
      for (const auto& [key, change] : plan_.changes(*kind)) {
        if (const Packed* old = objects_.of(*kind).find(key, change.owner)) count(key, *old, -1);
        if (change.by_file) count_uses(change.object, +1);
      }
    }
    for (const Name& name : swept_) wanted_.push_back(name);
    while (!wanted_.empty()) {
      const Name name = std::move(wanted_.back());
      wanted_.pop_back();
      spare_if_used(name);
    }
  }

 private:
  using Name = std::pair<const Index*, std::string>;

  bool is_resync() const { return plan_.batch().sweep == Sweep::kResync; }
  bool was_replayed(const Kind& kind, const Key& key) const {
    const PerKind<Keys>* replayed = plan_.batch().replayed;
    return replayed != nullptr && (*replayed)[kind.id()].contains(key);
  }

  void restore_file(const Kind& kind) {
    for (const auto& [key, in_file] : objects_.of(kind).overridden) {
      const Packed* now = objects_.find(kind, key);
      if (was_replayed(kind, key) || (now != nullptr && !kind.is_swept(plan_, key))) continue;
      if (kind.holding == Holding::kExclusive && now != nullptr && now->owner() != plan_.owner()) {
        plan_.warn(fmt::format("the file's {} cannot come back while the owner {} has it",
                               kind.title(key), quote(objects_.owners.name_of(*now))));
        continue;
      }
      const auto& unrestorable = plan_.batch().unrestorable;
      if (!unrestorable.empty() && unrestorable.contains(kind.title(key))) {
        plan_.warn(fmt::format("the file's {} cannot come back: {}", kind.title(key),
                               unrestorable.at(kind.title(key))));
        continue;
      }
      Packed copy(kind.id(), in_file.bytes());
      copy.stamp(OwnerId::kDefault, Origin::kFile);
      plan_.changes(kind).emplace(key, Change{.object = std::move(copy), .by_file = true});
    }
  }

  void delete_the_rest(const Kind& kind) {
    if (objects_.owners[plan_.owner()].objects[kind.id()] == 0) return;
    Changes& changes = plan_.changes(kind);
    objects_.of(kind).for_each_of(plan_.owner(), [&](const Key& key, const Packed& object) {
      if ((is_resync() && object.is_from_file()) || was_replayed(kind, key) ||
          changes.contains(key) || !kind.is_swept(plan_, key))
        return;
      changes.emplace(key, Change{.owner = plan_.owner()});
      if (kind.holding == Holding::kExclusive) swept_.emplace(&kind, key.bytes());
    });
  }

  void count_uses(const Packed& object, int step) {
    for_each_count(kind_of(object), unpacked_(object), [&](const Index& index, auto used, int64_t) {
      const Name name(&index, used);
      if (!swept_.contains(name)) return;
      steps_[name] += step;
      if (step > 0) wanted_.push_back(name);
    });
  }

  void count(const Key& key, const Packed& old, int step) {
    count_uses(old, step);
    if (const Packed* companion = kind_of(old).companion(objects_, key))
      count_uses(*companion, step);
  }

  void spare_if_used(const Name& name) {
    const auto& kind = static_cast<const Kind&>(*name.first);
    if (plan_.index().count(kind, name.second) + steps_[name] <= 0 || swept_.erase(name) == 0)
      return;
    plan_.changes(kind).erase(name.second);
    const bool replays = plan_.batch().replayed != nullptr;
    plan_.warn(kind.title(name.second) + (replays ? " was not replayed, and" : "") +
               " stays since it is in use");
    count(name.second, *objects_.find(kind, name.second), +1);
  }

  Plan& plan_;
  const Objects& objects_;
  Unpacker unpacked_;
  absl::btree_set<Name> swept_;
  absl::btree_map<Name, int64_t> steps_;  // in how many use them
  std::vector<Name> wanted_;              // those that may be in use
};

}  // namespace

void sweep(Plan& plan) { Sweeper(plan).run(); }

PerKind<Keys> Replayed::keys_of(const Batch& batch) {
  PerKind<Keys> keys;
  for (size_t n = 0; n < keys.size(); ++n) {
    for (const auto& [key, change] : batch.changes[n]) keys[n].insert(keys[n].end(), key);
  }
  return keys;
}

/// A client may never close it, so the keys of objects that have come and gone must not pile up.
void Replayed::note(PerKind<Keys> keys, const Objects& objects) {
  for (size_t n = 0; n < keys.size(); ++n) {
    keys_[n].merge(keys[n]);
    const ObjectTable& table = objects.tables[n];
    if (keys_[n].size() <= 2 * (table.in_force.size() + table.overridden.size())) continue;
    absl::erase_if(keys_[n], [&](const Key& key) {
      return !table.in_force.contains(key) && !table.overridden.contains(key);
    });
  }
}

}  // namespace braid
