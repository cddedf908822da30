// Answers to the calls that change nothing. A bad request throws a Problem.
#pragma once

#include "control-shim/state/installer.h"

namespace braid {

class Dataplane;
class ShareMeter;

/// What the reports read.
struct StateParts {
  const Objects& objects;
  const Installer& installer;
  const TableStore& store;
  const Dataplane* dataplane;  // null in `check` and `replay`
};

std::vector<std::string> serialise(const Objects& objects, const v1::ReadRequest& request);
v1::Counters report_counters(const StateParts& state, const v1::CountersRequest& request,
                             const ShareMeter& shares);
void report_routes(const StateParts& state, const v1::CountersRequest& request,
                   v1::Counters& report);
v1::Neighbor describe_neighbor(const Objects& objects, const NeighborKey& key,
                               const std::optional<Mac>& mac);
v1::BfdSession describe_session(const StateParts& state, const NeighborKey& key,
                                const BfdStatus& status);
void describe_next_hops(const StateParts& state,
                        const google::protobuf::RepeatedPtrField<v1::NextHop>& hops,
                        BucketTableId spread,
                        google::protobuf::RepeatedPtrField<v1::NextHopState>& report);
v1::JunctionStatus describe_junction(const StateParts& state, const std::string& tunnel_id,
                                     bool with_traffic);
std::vector<v1::AssociationStatus> describe_keys(const StateParts& state,
                                                 const std::string& tunnel);
void report_tunnels(const StateParts& state, v1::Counters& report);
v1::Capabilities report_capabilities(const Objects& objects);
v1::Explanation report_explanation(const StateParts& state, const v1::ExplainRequest& request);

}  // namespace braid
