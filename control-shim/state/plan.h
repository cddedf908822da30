#pragma once

#include "control-shim/state/batch.h"
#include "control-shim/state/objects.h"

namespace braid {

/// A batch that has passed every check and holds only what it changes.
struct Plan {
  Batch batch;
  PerKind<UseCounts> use_changes;
  Reservations reserved_changes;
  PassageUses passages;  // the new count of those that change
  uint32_t last_allocated_label = 0;
  bool crossings_change = false;  // from what the batch came with
  bool elects = false;            // a new controller
  bool keys_change = false;       // the node's multipath settings, and with them every route's keys
  v1::ApplyResponse summary;

  bool changes_anything() const {
    return summary.created() + summary.updated() + summary.deleted() > 0;
  }
};

/// Checks a batch against the objects that it will meet. Throws a Problem.
Plan make_plan(Batch batch, const Objects& objects);

/// Throws a Problem if a controller with a higher election ID has written.
void require_current(const Election& election, const Objects& objects);

/// Moves the plan's objects into `objects`.
void keep(Plan& plan, Objects& objects);

}  // namespace braid
