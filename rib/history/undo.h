#pragma once

#include "rib/transactions/plan.h"

namespace braid {

/// What undoes one batch. It shares the objects' memory with the tables that have or had them.
struct Undo {
  /// Before the plan is kept.
  static Undo of(const Plan& plan);
  /// 0 for none.
  static uint32_t checksum_of(const Packed* object);

  /// What it keeps from being freed.
  size_t bytes() const;

  v1::PastBatch batch;
  std::vector<Packed> created;
  std::vector<Packed> replaced;     // as they were before the batch changed or deleted them
  std::vector<uint32_t> checksums;  // of what it made of each of those
  std::vector<Packed> companions;   // of those
  // As they were, if the batch changed them.
  std::optional<uint32_t> preference;
  std::optional<uint64_t> hash_seed;
  uint32_t preference_after = 0;
};

using Undos = std::vector<std::shared_ptr<const Undo>>;  // the latest first

}  // namespace braid
