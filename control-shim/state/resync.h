#pragma once

#include "control-shim/state/objects.h"

namespace braid {

/// A resynchronisation that is open: which objects the controller has spoken of since.
class Resync {
 public:
  template <class Kind>
  struct Keys : absl::btree_set<typename Kind::Key> {};

  explicit Resync(std::string id) : id_(std::move(id)) {}

  const std::string& id() const { return id_; }

  /// In two steps, since a batch counts only if it is accepted, and is used up by then.
  static PerKind<Keys> keys_of(const Batch& batch);
  void note(PerKind<Keys> keys, const Objects& objects);

  /// The batch that deletes the rest, or puts the file's objects back in their place. It spares,
  /// with a warning, what an object that stays still uses.
  Batch sweep(const Objects& objects, std::vector<std::string>& warnings) const;

 private:
  std::string id_;
  PerKind<Keys> replayed_;
};

}  // namespace braid
