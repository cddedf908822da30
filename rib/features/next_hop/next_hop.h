// Next hops in the tables and in reports.
#pragma once

#include "rib/features/link/link.h"

namespace braid {

using NextHops = google::protobuf::RepeatedPtrField<v1::NextHop>;
using NextHopStates = google::protobuf::RepeatedPtrField<v1::NextHopState>;

inline bool pops(const v1::NextHop& hop) {
  return hop.labels().empty() || hop.labels(0) == raw(Label::kImplicitNull);
}

LinkId adjacency_of(const State& state, const v1::NextHop& hop, Version version);
HopSetSpec hop_set_of(const State& state, const NextHops& hops);
void describe_next_hops(const State& state, const NextHops& hops, BucketTableId bucket_table,
                        NextHopStates& report);

/// The bucket table, which starts empty if it is new.
inline BucketTableId made(State& state, BucketTableId& id) {
  if (id == BucketTableId{}) id = state.tables.add_group({});
  return id;
}

}  // namespace braid
