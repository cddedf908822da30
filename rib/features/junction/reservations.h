// Bandwidth accounting for each link and direction (draft-kompella-mpls-rsvp-ecmp-02 §3.3).
#pragma once

#include "rib/features/junction/junction.h"

namespace braid {

/// A version that waits shares its reservations with the one in force (RFC 3209 §2.5).
void reserve(const v1::Junction& latest, ActiveJunction& active);
void relate_reservations(const ActiveJunction& active, Relations& relations);

/// Throws a Problem if the junction asks more of a link than is left.
void require_room(const Plan& plan, const v1::Junction& junction);
/// Refuses the links that offer less than is reserved.
void verify_capacities(Plan& plan);

void install_reservations(State& state, const Plan& plan);
/// Adds to the report's links.
void report_reservations(const State& state, v1::Counters& report);

}  // namespace braid
