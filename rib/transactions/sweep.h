#pragma once

#include "rib/transactions/plan.h"

namespace braid {

/// Adds to a plan the deletion of its owner's objects that were left out. It spares, with a
/// warning, what an object that stays still uses.
void sweep(Plan& plan);

/// The keys that an open resynchronisation has heard of.
class Replayed {
 public:
  /// In two steps, since a batch counts only if it is accepted, and is used up by then.
  static PerKind<Keys> keys_of(const Batch& batch);
  void note(PerKind<Keys> keys, const Objects& objects);

  const PerKind<Keys>& keys() const { return keys_; }

 private:
  PerKind<Keys> keys_;
};

}  // namespace braid
