#pragma once

#include "rib/transactions/plan.h"

namespace braid {

/// What undoes one batch. It shares the objects' memory with the tables that have or had them.
struct Undo {
  /// Before the plan is kept.
  static Undo of(const Plan& plan);

  /// Adds to a batch that undoes the later ones already. It leaves out its `unrestorable`.
  void add_to(Batch& undoing) const;
  /// What it keeps from being freed.
  size_t bytes() const;

  v1::PastBatch batch;
  std::vector<Packed> replaced;  // as they were before the batch changed or deleted them
  std::vector<Packed> created;
  // As they were, if the batch changed them.
  std::optional<uint32_t> preference;
  std::optional<uint64_t> hash_seed;
};

}  // namespace braid
