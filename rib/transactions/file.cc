#include "rib/transactions/file.h"

#include <zlib.h>

namespace braid {
namespace {

void warn_of_outdated(Batch& file, const Kind& kind, const Key& key, bool is_in_file) {
  constexpr size_t kMost = 20;
  if (file.warnings.size() == kMost) return;
  file.warnings.push_back(kind.title(key) +
                          (is_in_file
                               ? " follows the file, which has changed since the API did"
                               : " goes with what the API made of it, as the file has it no more"));
}

bool outlives_file(const Packed& object) { return object.origin() == Origin::kController; }

void follow_kind(Batch& file, const Kind& kind, const ObjectTable& table) {
  Changes& changes = file.of(kind);
  table.for_each_of(OwnerId::kDefault, [&](const Key& key, const Packed& object) {
    if (changes.contains(key)) {
      if (!object.is_from_file() && !table.overridden.contains(key))
        warn_of_outdated(file, kind, key, true);
    } else if (object.is_from_file()) {
      changes.emplace(key, Change{.by_file = true});
    }
  });
  for (const auto& [key, in_file] : table.overridden) {
    const Packed* made = table.find(key, OwnerId::kDefault);
    if (const auto change = changes.find(key); change != changes.end()) {
      const bool holds = change->second.object.bytes() == in_file.bytes();
      holds ? void(changes.erase(change)) : warn_of_outdated(file, kind, key, true);
    } else if (made == nullptr || outlives_file(*made)) {
      file.forgotten[kind.id()].push_back(key);
    } else {
      warn_of_outdated(file, kind, key, false);
      changes.emplace(key, Change{.by_file = true});
    }
  }
}

bool lay_kind_over(Batch& file, const Kind& kind, Changes stored, ObjectMap& overridden) {
  Changes& changes = file.of(kind);
  const auto made_of = [&](const Key& key) {
    const auto [first, end] = stored.equal_range(key);
    const auto found = std::find_if(
        first, end, [](const auto& entry) { return entry.second.owner == OwnerId::kDefault; });
    return found == end ? stored.end() : found;
  };
  const size_t before = stored.size() + overridden.size();
  absl::erase_if(overridden, [&](const auto& entry) {
    const auto& [key, in_file] = entry;
    const auto change = changes.find(key);
    if (change != changes.end() && change->second.object.bytes() == in_file.bytes()) {
      changes.erase(change);
      return false;
    }
    const auto made = made_of(key);
    if (change != changes.end() && made == stored.end()) warn_of_outdated(file, kind, key, true);
    if (change == changes.end() && made != stored.end() && !outlives_file(made->second.object)) {
      warn_of_outdated(file, kind, key, false);
      stored.erase(made);
    }
    return true;
  });
  for (auto each = changes.begin(); each != changes.end() && !stored.empty(); ++each) {
    if (const auto made = made_of(each->first); made != stored.end()) {
      warn_of_outdated(file, kind, each->first, true);
      stored.erase(made);
    }
  }
  const bool holds = stored.size() + overridden.size() == before;
  // The file's come first, and so get the blame for a name that another owner has.
  changes.empty() ? changes.swap(stored) : changes.merge(stored);
  return holds;
}

}  // namespace

void take_as_file(Batch& file) {
  file.problems.raise();
  uLong checksum = 0;
  for (const Kind* kind : all_kinds()) {
    Changes& changes = file.of(*kind);
    if (kind->holding == Holding::kSetting && !kind->field()->is_repeated() && changes.empty())
      changes.emplace(Key(), Change{.object = kind->pack(*kind->make()), .index = 0});
    for (auto& [key, change] : changes) {
      change.by_file = true;
      change.object.stamp(OwnerId::kDefault, Origin::kFile);
      const std::string_view bytes = change.object.bytes();
      if (kind->number != v1::Config::kRuntimeFieldNumber)
        checksum = crc32_z(checksum, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
    }
  }
  file.file_checksum = checksum;
}

void follow_file(Batch& file, const Objects& objects) {
  for (const Kind* kind : all_kinds()) follow_kind(file, *kind, objects.of(*kind));
}

bool lay_over_file(Batch& file, PerKind<Changes> stored, Objects& objects) {
  bool holds = true;
  for (const Kind* kind : all_kinds()) {
    holds &= lay_kind_over(file, *kind, std::move(stored[kind->id()]),
                           objects.tables[kind->id()].overridden);
  }
  return holds;
}

}  // namespace braid
