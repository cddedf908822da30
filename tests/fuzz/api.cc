// Sequences of API calls, with frames after each change. A new node takes as long as hundreds of
// calls, so each input ends by making the one node the sample again.
#include "control-shim/lsp_ping/probing.h"
#include "tests/fuzz/api_calls.h"
#include "tests/fuzz/sample_node.h"

namespace braid::fuzz {
namespace {

uint64_t count_changes(const v1::ApplyResponse& response) {
  return response.created() + response.updated() + response.deleted();
}

class Session {
 public:
  void make(Call call, const google::protobuf::Message& request) {
    const NodeState::Snapshot before = state_.read({});
    bool may_change = false;
    try {
      may_change = dispatch(call, request);
    } catch (const Problem& problem) {
      require(!problem.reason().empty(), "a refusal has a reason");
    }
    const NodeState::Snapshot after = state_.read({});
    require(may_change || (after.revision == before.revision && after.parts == before.parts),
            "a refusal, a dry run and a question change nothing");
    require(after.parts == before.parts || after.revision > before.revision,
            "a change has a new revision");
    if (after.revision != before.revision) use_node();
  }

  void finish() {
    bench_.finish();
    v1::ApplyRequest request;
    request.set_replace(true);
    if (changed_) {
      v1::ApplyRequest dump = request;
      *dump.mutable_put() = config_of(state_.read({}).parts);
      require(count_changes(apply(dump)) == 0, "a dump describes the state as it is");
      apply(request);
      for (const Bench::Fate& fate : bench_.receive(kCorePort, core_frames()))
        require(fate.drop.has_value(), "nothing is forwarded once everything is deleted");
      bench_.finish();
      *request.mutable_put() = sample_config();
    }
    request.set_replace(changed_);
    request.mutable_election_id()->set_high(term_ + 1);  // which voids a resynchronisation
    apply(request);
  }

 private:
  /// Election IDs only rise, so an input's count from where the one before has left them.
  template <class Request>
  Request in_this_term(const google::protobuf::Message& message) const {
    auto request = dynamic_cast<const Request&>(message);
    if (request.has_election_id()) request.mutable_election_id()->set_high(term_);
    return request;
  }

  /// True if the call may have changed the state.
  bool dispatch(Call call, const google::protobuf::Message& request) {
    switch (call) {
      case Call::kApply:
        return apply_twice(in_this_term<v1::ApplyRequest>(request));
      case Call::kOpenResync:
        resync_ = state_.open_resync(in_this_term<v1::OpenResyncRequest>(request)).resync_id();
        return true;
      case Call::kCloseResync: {
        auto closing = in_this_term<v1::CloseResyncRequest>(request);
        if (closing.resync_id().empty()) closing.set_resync_id(resync_);
        state_.close_resync(closing);
        return !closing.dry_run();
      }
      case Call::kRead:
        return state_.read(dynamic_cast<const v1::ReadRequest&>(request)), false;
      case Call::kCounters:
        return state_.counters(dynamic_cast<const v1::CountersRequest&>(request)), false;
      case Call::kExplain:
        return state_.explain(dynamic_cast<const v1::ExplainRequest&>(request)), false;
      case Call::kPing:
        return ping(dynamic_cast<const v1::PingRequest&>(request)), false;
    }
    return false;
  }

  v1::ApplyResponse apply(const v1::ApplyRequest& request) {
    Batch batch;
    batch.add(request);
    return state_.apply(std::move(batch));
  }

  bool apply_twice(const v1::ApplyRequest& request) {
    apply(request);
    if (request.dry_run()) return false;
    try {
      // A binding goes with a junction that its batch deletes, and then comes before the next.
      const v1::ApplyResponse again = apply(request);
      for (const std::string& change : again.changes())
        require(change.starts_with("create label_binding"), "a batch sent again changes nothing");
    } catch (const Problem& problem) {
      require(false, std::string("a batch can be sent again: ") + problem.what());
    }
    return true;
  }

  /// Until the first request has left.
  void ping(const v1::PingRequest& request) {
    const uint64_t before = state_.counters({}).generated();
    const auto has_sent = [&] {
      bench_.wait({});
      return state_.counters({}).generated() > before;
    };
    run_ping(state_, request, has_sent, [](const v1::Echo&) {});
  }

  void use_node() {
    changed_ = true;
    bench_.receive(kCorePort, core_frames());
    bench_.receive(kAccessPort, access_frames());
    v1::CountersRequest everything;
    everything.set_from_label(0);
    everything.mutable_from_ip_route();
    everything.set_from_junction("");
    everything.set_groups(true);
    everything.set_pseudowires(true);
    everything.set_neighbors(true);
    everything.set_bfd_sessions(true);
    everything.set_tunnels(true);
    const v1::Counters counters = state_.counters(everything);
    for (const v1::RouteCounters& route : counters.label_routes()) {
      for (const v1::NextHopState& hop : route.next_hops())
        require(hop.fraction() == 0 || (hop.up() && hop.share() > 0),
                "only live next hops get flows");
    }
    state_.capabilities();
    state_.catch_up();
  }

  Bench& bench_ = sample_bench();
  NodeState& state_ = bench_.state();
  uint64_t term_ = state_.status().election_id().high();
  std::string resync_;
  bool changed_ = false;
};

void run_api(Bytes input) {
  Session session;
  for (const Step& step : steps_of(input)) {
    if (const auto request = request_of(step)) session.make(call_of(step), *request);
  }
  session.finish();
}

}  // namespace

const Target kApi = {"api", run_api, api_seeds, mutate_calls};

}  // namespace braid::fuzz
