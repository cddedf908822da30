#include "rib/store/store.h"

#include <spdlog/spdlog.h>

#include "rib/store/known_fields.h"
#include "rib/transactions/file.h"

namespace braid {
namespace {

int64_t stored_size(const Packed* object) {
  return object == nullptr || !*object || object->is_from_file() ? 0 : Rows::size_of(*object);
}

/// Returns by how much a store that is written anew grows.
int64_t add_change(Rows& rows, const ObjectTable& table, const Key& key, const Change& change) {
  const Packed* old = table.find(key, change.owner);
  const bool was_file = old != nullptr && old->is_from_file();
  const Packed* overridden =
      change.owner == OwnerId::kDefault ? find_in(table.overridden, key) : nullptr;
  if (change.by_file || change.object.is_from_file()) {
    if (const Packed* stored = old != nullptr && !was_file ? old : overridden)
      rows.erase(*stored, nullptr);
  } else if (change.deletes()) {
    rows.erase(*old, was_file ? old : overridden);
  } else {
    rows.put(change.object, was_file ? old : overridden);
  }
  return stored_size(&change.object) - stored_size(old);
}

bool changes_owner(const Plan& plan) {
  const Owner& now = plan.owners()[plan.owner()];
  const std::optional<OwnerId> known = plan.before().owners.find(now.name);
  const Owner was = known ? plan.before().owners[*known] : Owner();
  return now.election != was.election || now.given_preference != was.given_preference;
}

}  // namespace

Problem about_state_dir(const std::string& reason) {
  return Problem("state_dir", reason).of("runtime", "runtime");
}

Problem from_newer_release(const std::filesystem::path& path, const Problem& unknown) {
  return about_state_dir(
      fmt::format("{} comes from a newer release: {}", path.string(), unknown.reason()));
}

Store::Store(const std::string& folder, Journal::Access access)
    : writes_(access == Journal::Access::kOwn) {
  try {
    journal_ = std::make_unique<Journal>(folder, kFormat, access);
    Unpacker unpacked;
    for (std::string& row : journal_->read()) {
      if (!head_.ParseFromString(std::exchange(row, {})))
        throw journal_->damaged("a row cannot be read");
      Held& held = held_[head_.owner()];
      for (const StoredObject& entry : head_.departures()) load(entry, held, unpacked);
      for (const internal::StoredOwner& owner : head_.owners()) held_[owner.name()].owner = owner;
    }
    internal::Record last;  // without the memory of a whole row
    head_.clear_departures();
    last = head_;
    head_.Swap(&last);
  } catch (const std::runtime_error& error) {
    if (!writes_ && dynamic_cast<const Journal::OutOfReach*>(&error) != nullptr) throw;
    throw about_state_dir(error.what());
  } catch (const Problem& problem) {
    throw from_newer_release(path(), problem);
  }
}

void Store::load(const StoredObject& entry, Held& held, Unpacker& unpacked) {
  Packed packed = read_stored(entry);
  const Kind* kind = &kind_of(packed);
  const Message& object = unpacked(packed);
  if (!has_only_known_fields(entry.object(), *object.GetDescriptor())) refuse_unknown(object);
  const Key key = kind->key_of(object);
  if (entry.has_in_file()) {
    (overridden_[kind->id()][key] = {kind->id(), entry.in_file()})
        .stamp(OwnerId::kDefault, Origin::kFile);
  } else if (head_.owner().empty()) {
    overridden_[kind->id()].erase(key);
  }
  Changes& objects = held.objects[kind->id()];
  auto place =
      objects.empty() || objects.rbegin()->first < key ? objects.end() : objects.lower_bound(key);
  if (place != objects.end() && place->first == key) place = objects.erase(place);
  if (entry.deleted()) return;
  objects.emplace_hint(place, key, Change{.object = std::move(packed)});
}

std::optional<uint64_t> Store::hash_seed() const {
  return exists() ? std::optional(head_.hash_seed()) : std::nullopt;
}

PerKind<Changes> Store::take_objects(Owners& owners) {
  owners[OwnerId::kDefault].election = election_of(head_.election_id());
  // Format 1 does not say who put an object. If it may have been a controller, none is lost.
  const bool may_be_controllers =
      journal_->is_older() && election_of(head_.election_id()) != Election();
  PerKind<Changes> stored;
  for (auto& [name, held] : std::exchange(held_, {})) {
    Owner owner{.name = name, .election = election_of(held.owner.election_id())};
    if (held.owner.has_preference()) owner.given_preference = held.owner.preference();
    if (!owner.exists() && std::ranges::all_of(held.objects, &Changes::empty)) continue;
    const OwnerId id = name.empty() ? OwnerId::kDefault : owners.add(std::move(owner));
    for (const Kind* kind : all_kinds()) {
      Changes& own = held.objects[kind->id()];
      for (auto& [key, change] : own) {
        change.owner = id;
        change.object.stamp(id, may_be_controllers && kind->is_owned() ? Origin::kController
                                                                       : change.object.origin());
        live_bytes_ += Rows::size_of(change.object);
      }
      stored[kind->id()].empty() ? stored[kind->id()].swap(own) : stored[kind->id()].merge(own);
    }
  }
  return stored;
}

void Store::restore(Batch& file, Objects& objects) {
  file_checksum_ = file.file_checksum.value_or(0);
  const bool file_differs = head_.has_file_checksum() && head_.file_checksum() != file_checksum_;
  objects.revision = head_.revision() + (file_differs ? 1 : 0);
  for (size_t n = 0; n < kMaxKinds; ++n) objects.tables[n].overridden = std::move(overridden_[n]);
  is_outdated_ = !lay_over_file(file, take_objects(objects.owners), objects) ||
                 !head_.has_file_checksum() || file_differs;
  for (size_t n = 0; n < kMaxKinds; ++n) {
    for (const auto& [key, in_file] : objects.tables[n].overridden)
      hides_file_ |= !file.changes[n].contains(key);
  }
}

void Store::finish_start(const Plan& plan, const Objects& objects) {
  const bool migrates = journal_->is_older();
  if (!writes_ || !(migrates || is_outdated_ || plan.departs_from_store() ||
                    hash_seed() != objects.node().hash_seed()))
    return;
  const std::filesystem::path copy = journal_->old_copy();
  try {
    rewrite(objects);
  } catch (const std::runtime_error& error) {
    throw about_state_dir(fmt::format("cannot write {}: {}", path().string(), error.what()));
  }
  if (migrates) {
    spdlog::info("{} now has format {}, and the old file is kept as {}", path().string(), kFormat,
                 copy.string());
  }
}

void Store::record(const Plan& plan) {
  Rows rows(plan.owners());
  int64_t growth = 0;
  const uint32_t checksum = plan.batch().file_checksum.value_or(file_checksum_);
  bool has_news = plan.changes_anything() || changes_owner(plan) || checksum != file_checksum_;
  for (const Kind* kind : all_kinds()) {
    const ObjectTable& table = plan.before().of(*kind);
    for (const Key& key : plan.batch().forgotten[kind->id()]) {
      const Packed* kept = table.find(key, OwnerId::kDefault);
      kept == nullptr ? rows.erase(table.overridden.at(key), nullptr) : rows.put(*kept, nullptr);
      has_news = true;
    }
    has_news |= !plan.batch().of(*kind).empty();
    for (const auto& [key, change] : plan.batch().of(*kind))
      growth += add_change(rows, table, key, change);
  }
  if (!has_news) return;
  rows.put_owner(plan.owner());
  try {
    journal_->append(rows.finish(plan.node(), plan.revision(), checksum));
    file_checksum_ = checksum;
    live_bytes_ += growth;
  } catch (const std::runtime_error& error) {
    throw not_stored(path(), error);
  }
}

void Store::rewrite(const Objects& objects) {
  Rows rows(objects.owners);
  for (const ObjectTable& table : objects.tables) {
    const auto put = [&](const Key& key, const Packed& object) {
      if (object.is_from_file()) return;
      const bool is_defaults = object.owner() == OwnerId::kDefault;
      rows.put(object, is_defaults ? find_in(table.overridden, key) : nullptr);
    };
    for (const auto& [key, object] : table.in_force) put(key, object);
    for (const auto& [place, object] : table.waiting) put(place.first, object);
    for (const auto& [key, in_file] : table.overridden) {
      if (table.find(key, OwnerId::kDefault) == nullptr) rows.erase(in_file, &in_file);
    }
  }
  for (const OwnerId id : objects.owners.ranked()) rows.put_owner(id);
  journal_->replace(rows.finish(objects.node(), objects.revision, file_checksum_));
  live_bytes_ = journal_->bytes();
}

void Store::tidy(const Objects& objects) {
  constexpr int64_t kSlack = 1 << 20;
  if (journal_->bytes() <= 2 * live_bytes_ + kSlack) return;
  try {
    rewrite(objects);
  } catch (const std::runtime_error& error) {
    spdlog::warn("cannot compact {}: {}", path().string(), error.what());
    live_bytes_ += journal_->bytes() / 8;  // so that not every batch tries again
  }
}

}  // namespace braid
