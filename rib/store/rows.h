#pragma once

#include <fmt/core.h>

#include <filesystem>

#include "braid/internal.pb.h"
#include "rib/model/objects.h"

namespace braid {

using StoredObject = internal::Departure;

inline void write_stored(const Packed& object, bool deleted, StoredObject& entry) {
  entry.set_kind(kind_of(object).number);
  entry.set_object(object.bytes().data(), object.bytes().size());
  entry.set_deleted(deleted);
  entry.set_by_controller(object.origin() == Origin::kController);
}

/// It has its origin, and no owner yet. Throws a Problem for a newer release's kind.
inline Packed read_stored(const StoredObject& entry) {
  const Kind* kind = kind_numbered(entry.kind());
  if (kind == nullptr)
    throw Problem("", fmt::format("this version of braid has no kind of object {}", entry.kind()));
  Packed object(kind->id(), entry.object());
  object.stamp(OwnerId::kDefault, entry.by_controller() ? Origin::kController : Origin::kOperator);
  return object;
}

inline Problem not_stored(const std::filesystem::path& path, const std::runtime_error& error) {
  return {"",
          fmt::format("nothing was changed, since {} cannot be written: {}", path.string(),
                      error.what()),
          Problem::Kind::kNotStored};
}

/// Cuts the store's entries into rows of about a megabyte, each of one owner.
class Rows {
 public:
  explicit Rows(const Owners& owners) : owners_(owners) {}

  /// `in_file` is what the file has under the object's key, if the entry overrides that.
  void put(const Packed& object, const Packed* in_file) { add(object, in_file, false); }
  /// `object` gives the key and the owner.
  void erase(const Packed& object, const Packed* in_file) { add(object, in_file, true); }

  void put_owner(OwnerId id) {
    if (id == OwnerId::kDefault) return;
    const Owner& owner = owners_[id];
    internal::StoredOwner& stored = *open_[OwnerId::kDefault].record.add_owners();
    stored.set_name(owner.name);
    if (owner.given_preference) stored.set_preference(*owner.given_preference);
    *stored.mutable_election_id() = describe(owner.election);
  }

  /// The last row's numbers are the ones that count.
  std::vector<std::string> finish(const v1::Node& node, uint64_t revision, uint32_t file_checksum) {
    internal::Record& last = open_[OwnerId::kDefault].record;
    last.set_hash_seed(node.hash_seed());
    last.set_revision(revision);
    last.set_file_checksum(file_checksum);
    *last.mutable_election_id() = describe(owners_[OwnerId::kDefault].election);
    for (const auto& [id, open] : open_) {
      if (id != OwnerId::kDefault) cut(id);
    }
    cut(OwnerId::kDefault);
    return std::move(rows_);
  }

  /// About what an object takes in a row.
  static int64_t size_of(const Packed& object) { return std::ssize(object.bytes()) + 8; }

 private:
  struct Open {
    internal::Record record;
    int64_t bytes = 0;
  };

  void add(const Packed& object, const Packed* in_file, bool deleted) {
    Open& open = open_[object.owner()];
    StoredObject& entry = *open.record.add_departures();
    write_stored(object, deleted, entry);
    if (in_file != nullptr) entry.set_in_file(in_file->bytes().data(), in_file->bytes().size());
    open.bytes += size_of(object);
    if (open.bytes > 1 << 20) cut(object.owner());
  }

  void cut(OwnerId id) {
    Open& open = open_[id];
    if (id != OwnerId::kDefault) open.record.set_owner(owners_[id].name);
    rows_.push_back(open.record.SerializeAsString());
    open.record.Clear();
    open.bytes = 0;
  }

  const Owners& owners_;
  std::map<OwnerId, Open> open_;
  std::vector<std::string> rows_;
};

}  // namespace braid
