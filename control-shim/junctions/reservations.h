// Bandwidth accounting for each link and direction (draft-kompella-mpls-rsvp-ecmp-02 §3.3).
#pragma once

#include "control-shim/state/plan.h"
#include "control-shim/state/view.h"

namespace braid {

/// A version that waits shares its reservations with the one in force (RFC 3209 §2.5).
void reserve(const v1::Junction& latest, internal::Crossing& crossing);

/// Works out the plan's `reserved_changes` from its crossings.
void tally_reservations(const Objects& objects, Plan& plan);

// Both throw a Problem: for a junction that asks more of a link than is left, and for a link that
// offers less than is reserved.
void require_room(const View& view, const Objects& objects, const Plan& plan,
                  const v1::Junction& junction);
void require_capacities(const View& view, const Objects& objects, const Plan& plan);

}  // namespace braid
