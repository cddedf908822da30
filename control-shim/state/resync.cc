#include "control-shim/state/resync.h"

#include "control-shim/state/references.h"
#include "control-shim/state/rules.h"

namespace braid {
namespace {

/// How many references each object will have once a batch is applied.
class Uses {
 public:
  explicit Uses(const Objects& objects) : objects_(objects), counts_(objects.uses) {}

  template <class Kind>
  void count(const typename Kind::Key& key, const Packed& packed, int step) {
    const auto refer = [&]<class Used>(Used, const auto& used) {
      std::get<UseCounts<Used>>(counts_)[used] += step;
    };
    for_each_reference(unpack<Kind>(packed), refer);
    if constexpr (std::is_same_v<Kind, JunctionKind>) {
      if (!packed.is_from_file())
        for_each_reference(unpack<CrossingKind>(objects_.of<CrossingKind>().at(key)), refer);
    }
  }

  template <class Kind>
  bool has(const typename Kind::Key& key) const {
    const auto found = std::get<UseCounts<Kind>>(counts_).find(key);
    return found != std::get<UseCounts<Kind>>(counts_).end() && found->second > 0;
  }

 private:
  const Objects& objects_;
  PerKind<UseCounts> counts_;
};

/// False if there was nothing to spare.
template <class Kind>
bool spare_used(Batch& batch, const Objects& objects, Uses& uses,
                std::vector<std::string>& warnings) {
  constexpr size_t kMaxWarnings = 100;
  Changes<Kind>& changes = batch.of<Kind>();
  const size_t before = changes.size();
  for (auto each = changes.begin(); each != changes.end();) {
    if (!each->second.deletes() || !uses.has<Kind>(each->first)) {
      ++each;
      continue;
    }
    uses.count<Kind>(each->first, objects.of<Kind>().at(each->first), +1);
    if (warnings.size() < kMaxWarnings)
      warnings.push_back(title<Kind>(each->first) +
                         " was not replayed, and stays since it is in use");
    each = changes.erase(each);
  }
  return changes.size() != before;
}

}  // namespace

PerKind<Resync::Keys> Resync::keys_of(const Batch& batch) {
  PerKind<Keys> keys;
  for_each_public_kind([&]<class Kind>(Kind) {
    auto& own = std::get<Keys<Kind>>(keys);
    for (const auto& [key, change] : batch.of<Kind>()) own.insert(own.end(), key);
  });
  return keys;
}

/// A client may never close it, so the keys of objects that have come and gone must not pile up.
void Resync::note(PerKind<Keys> keys, const Objects& objects) {
  for_each_public_kind([&]<class Kind>(Kind) {
    absl::btree_set<typename Kind::Key>& replayed = std::get<Keys<Kind>>(replayed_);
    replayed.merge(std::get<Keys<Kind>>(keys));
    const Shelf<Kind>& shelf = objects.of<Kind>();
    if (replayed.size() <= 2 * (shelf.size() + shelf.in_file.size())) return;
    absl::erase_if(replayed, [&](const auto& key) {
      return !shelf.contains(key) && !shelf.in_file.contains(key);
    });
  });
}

Batch Resync::sweep(const Objects& objects, std::vector<std::string>& warnings) const {
  Batch batch;
  Uses uses(objects);
  for_each_public_kind([&]<class Kind>(Kind) {
    const Shelf<Kind>& shelf = objects.of<Kind>();
    for (const auto& [key, packed] : shelf) {
      if (packed.is_from_file() || std::get<Keys<Kind>>(replayed_).contains(key)) continue;
      if constexpr (std::is_same_v<Kind, LabelBindingKind>) {
        if (objects.of<JunctionKind>().contains(std::get<0>(key))) continue;  // and shares its fate
      }
      uses.count<Kind>(key, packed, -1);
      batch.of<Kind>()[key] = {};
    }
    for (const auto& [key, original] : shelf.in_file) {
      if (std::get<Keys<Kind>>(replayed_).contains(key) ||
          (shelf.contains(key) && !batch.of<Kind>().contains(key)))
        continue;
      Change& change = batch.of<Kind>()[key] = {Packed(original.bytes()), Change::kNotListed,
                                                is_particular(unpack<Kind>(original))};
      change.object.mark_as_from_file();
      uses.count<Kind>(key, change.object, +1);
    }
  });
  for_each_kind_backwards([&]<class Kind>(Kind) {
    while (spare_used<Kind>(batch, objects, uses, warnings)) {  // a group can use another
    }
  });
  return batch;
}

}  // namespace braid
