// Forwarding adjacencies: links whose frames enter a junction. Either can come first.
#pragma once

#include "rib/model/state.h"

namespace braid {

/// What the link must be for now. It follows the junction from then on.
ServerSpec attach_to_server(State& state, const std::string& tunnel_id, const std::string& link);
void detach_from_server(State& state, const std::string& tunnel_id, const std::string& link);

/// Without hops, the junction is no ingress that forwards.
void offer_server(State& state, const std::string& tunnel_id, const ServerSpec& spec);

}  // namespace braid
