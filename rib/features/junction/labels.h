// The labels that junctions take from the node's label space. Everything throws a Problem.
#pragma once

#include "rib/features/junction/junction.h"

namespace braid {

/// The problem names the field `label`.
void require_unclaimed(const View& view, uint32_t label);

/// The next free one in turn.
uint32_t allocate_label(Plan& plan, const std::string& tunnel_id);
/// Takes back a label that was freed by that time, unless something else has had it since.
bool reclaim_label(Plan& plan, const std::string& tunnel_id, uint32_t label, int64_t by_unix_ms);
void claim_static_label(Plan& plan, const std::string& tunnel_id, uint32_t label);
/// A static label is its controller's to hold back.
void free_label(Plan& plan, uint32_t label, bool is_static);

/// Takes a label's route out of the draft.
void vacate_label(State& state, Label label);

}  // namespace braid
