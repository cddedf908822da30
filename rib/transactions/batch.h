#pragma once

#include <absl/container/btree_set.h>

#include <map>

#include "rib/model/objects.h"
#include "rib/model/parts.h"
#include "rib/transactions/problems.h"

namespace braid {

struct Change {
  static constexpr uint32_t kNotListed = UINT32_MAX;

  bool deletes() const { return !object; }
  /// With another object for the same owner.
  void replace(Packed other) {
    other.stamp(owner, object.origin());
    object = std::move(other);
  }

  Packed object;
  uint32_t index = kNotListed;  // in the batch's list of its kind
  OwnerId owner = OwnerId::kDefault;
  bool by_file : 1 = false;  // it brings the key in line with the configuration file
  bool renewed : 1 = false;  // it counts although the object is the same
  bool refused : 1 = false;
};

/// A key can come more than once only at the start, when the store brings all owners' objects.
using Changes = absl::btree_multimap<Key, Change>;
using Keys = absl::btree_set<Key>;

/// What becomes of the owner's objects that a batch leaves out.
enum class Sweep : uint8_t {
  kNone,
  kReplace,  // they go
  kResync,   // they go unless they were replayed, and the file's come back
};

/// A batch as it arrives. Each object has been through the checks that need no other object.
struct Batch {
  static constexpr size_t kMaxBytes = size_t{1} << 30;
  static constexpr uint32_t kLongestConfirmSeconds = 86'400;

  /// Both gather what is wrong with single objects in `problems`, and throw anything else.
  void add(const v1::ApplyRequest& request);
  void put(const v1::Config& config);
  void set_owner(const std::string& name);
  void set_preference(uint32_t given);

  Changes& of(const Kind& kind) { return changes[kind.id()]; }
  const Changes& of(const Kind& kind) const { return changes[kind.id()]; }

  PerKind<Changes> changes;
  PerKind<uint32_t> puts{};
  Parts parts;
  Problems problems;
  std::vector<std::string> warnings;
  size_t bytes = 0;

  std::string owner;
  std::optional<uint32_t> preference;
  std::optional<Election> election;
  std::optional<uint64_t> if_revision;
  std::optional<std::string> resync_id;  // that is open afterwards
  bool releases = false;                 // the owner's election ID, and with a sweep its preference
  bool dry_run = false;
  Sweep sweep = Sweep::kNone;
  const PerKind<Keys>* replayed = nullptr;

  std::optional<uint32_t> confirm_within_s;
  /// It puts objects back as they were: none keeps a field, and a version may go back. It does not
  /// enter the history.
  bool undoes = false;
  std::optional<uint64_t> earlier_hash_seed;  // for a node that it puts back without one
  /// A derived object as it was, until the batch of that time.
  struct Earlier {
    Packed object;
    uint64_t until_unix_ms = 0;
  };
  std::vector<Earlier> earlier_companions;  // of the objects that it puts back, the oldest last

  /// What a resynchronisation or the undoing of an unconfirmed batch cannot bring back, by the
  /// objects' titles, and why.
  std::map<std::string, std::string> unrestorable;

  std::optional<uint32_t> file_checksum;  // if it is the whole of the file
  bool is_first = false;                  // of this start: the file, with the store laid over it
  PerKind<std::vector<Key>> forgotten;    // overridden objects that the file has no more
};

/// An empty one, of the request's owner and with its election ID.
template <class Request>
Batch batch_for(const Request& request) {
  Batch batch;
  batch.set_owner(request.owner());
  if (request.has_election_id()) batch.election = election_of(request.election_id());
  return batch;
}

/// A newer version's field or enum value must not be taken and then ignored. Throws a Problem.
void refuse_unknown(const Message& message);
/// Looks at the message's own fields, and not into the messages that it holds.
void refuse_unknown_here(const Message& message);

/// Names the object in a problem, and where the batch has it.
Problem& blame(Problem& problem, const Kind& kind, const Key& key, uint32_t index);

}  // namespace braid
