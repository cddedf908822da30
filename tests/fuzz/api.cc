// Sequences of API calls, with frames after each change. A new node takes as long as hundreds of
// calls, so each input ends by making the one node the sample again.
#include "rib/features/explain/explain.h"
#include "rib/features/link/report.h"
#include "rib/features/lsp_ping/probing.h"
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
    const auto before = dump();
    bool may_change = false;
    try {
      may_change = dispatch(call, request);
    } catch (const Problem& problem) {
      require(!problem.reason().empty(), "a refusal has a reason");
    }
    const auto after = dump();
    require(may_change || after == before, "a refusal, a dry run and a question change nothing");
    require(after.bytes == before.bytes || after.revision > before.revision,
            "a change has a new revision");
    if (after.revision != before.revision) use_node();
  }

  void finish() {
    bench_.finish();
    v1::ApplyRequest request;
    request.set_replace(true);
    if (changed_) {
      empty_all_owners();
      for (const Bench::Fate& fate : bench_.receive(kCorePort, core_frames()))
        require(fate.drop.has_value(), "nothing is forwarded once everything is deleted");
      bench_.finish();
      *request.mutable_put() = sample_config();
    }
    release_named_owners();
    request.set_replace(changed_);
    request.mutable_election_id()->set_high(term_ + 1);  // which voids a resynchronisation
    apply(request);
  }

 private:
  struct Dump {
    uint64_t revision = 0;
    std::string bytes;

    bool operator==(const Dump&) const = default;
  };

  Dump dump() const {
    Snapshot snapshot = rib_.read({});
    return {snapshot.revision(), config_of(std::move(snapshot)).SerializeAsString()};
  }

  void empty_all_owners() {
    const v1::Status status = rib_.status();
    for (const v1::Owner& owner : status.owners()) {
      v1::ReadRequest own;
      own.set_owner(owner.name());
      v1::ApplyRequest request;
      request.set_owner(owner.name());
      request.set_replace(true);
      *request.mutable_put() = config_of(rib_.read(own));
      require(count_changes(apply(request)) == 0, "a dump describes the state as it is");
      // Groups that back each other up would keep each other.
      for (v1::Group& group : *request.mutable_put()->mutable_groups()) group.clear_backup_group();
      apply(request);
    }
    // Each round frees what the one before has spared, and no chain is longer than the kinds.
    for (size_t round = 0; round < all_kinds().size(); ++round) {
      uint64_t spared = 0;
      for (const v1::Owner& owner : status.owners()) {
        v1::ApplyRequest request;
        request.set_owner(owner.name());
        request.set_replace(true);
        spared += apply(request).warnings_size();
      }
      if (spared == 0) break;
    }
  }

  void release_named_owners() {
    const v1::Status status = rib_.status();
    for (const v1::Owner& owner : status.owners()) {
      v1::ReleaseOwnerRequest request;
      request.set_owner(owner.name());
      if (owner.name() != kDefaultOwner) rib_.release_owner(request);
    }
    require(rib_.status().owners_size() == 1, "a released owner is forgotten");
  }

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
        resync_ = rib_.open_resync(in_this_term<v1::OpenResyncRequest>(request)).resync_id();
        return true;
      case Call::kCloseResync: {
        auto closing = in_this_term<v1::CloseResyncRequest>(request);
        if (closing.resync_id().empty()) closing.set_resync_id(resync_);
        rib_.close_resync(closing);
        return !closing.dry_run();
      }
      case Call::kRead:
        return rib_.read(dynamic_cast<const v1::ReadRequest&>(request)), false;
      case Call::kCounters:
        return rib_.counters(dynamic_cast<const v1::CountersRequest&>(request)), false;
      case Call::kExplain:
        rib_.inspect([&](const State& state) {
          report_explanation(state, dynamic_cast<const v1::ExplainRequest&>(request));
        });
        return false;
      case Call::kPing:
        return ping(dynamic_cast<const v1::PingRequest&>(request)), false;
      case Call::kRollback: {
        const auto undoing = in_this_term<v1::RollbackRequest>(request);
        rib_.rollback(undoing);
        return !undoing.dry_run();
      }
    }
    return false;
  }

  v1::ApplyResponse apply(const v1::ApplyRequest& request) {
    Batch batch;
    batch.add(request);
    return rib_.apply(std::move(batch));
  }

  bool apply_twice(v1::ApplyRequest request) {
    apply(request);
    if (request.dry_run()) return false;
    request.clear_if_revision();
    request.clear_confirm_within_s();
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
    const uint64_t before = rib_.counters({}).generated();
    const auto has_sent = [&] {
      bench_.wait({});
      return rib_.counters({}).generated() > before;
    };
    run_ping(rib_, request, has_sent, [](const v1::Echo&) {});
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
    const v1::Counters counters = rib_.counters(everything);
    for (const v1::RouteCounters& route : counters.label_routes()) {
      for (const v1::NextHopState& hop : route.next_hops())
        require(hop.fraction() == 0 || (hop.up() && hop.share() > 0),
                "only live next hops get flows");
    }
    rib_.inspect(report_capabilities);
    rib_.catch_up();
  }

  Bench& bench_ = sample_bench();
  Rib& rib_ = bench_.rib();
  uint64_t term_ = rib_.status().election_id().high();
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
