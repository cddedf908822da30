#pragma once

#include <chrono>

#include "rib/cleared_counters.h"
#include "rib/fair_lock.h"
#include "rib/history/reversal.h"
#include "rib/history/unconfirmed.h"
#include "rib/snapshot.h"
#include "rib/transactions/sweep.h"

namespace braid {

class Store;

/// What a node has been told, and the tables made from it. Any thread may call it. One writes at a
/// time, and lets readers in as it goes; they see the revision that forwards.
class Rib {
 public:
  struct Surroundings {
    const Dataplane* dataplane = nullptr;
    Store* store = nullptr;  // without one, nothing is kept
    Parts parts;
  };

  /// Starts from a configuration file's batch. Throws a Problem.
  Rib(Batch file, TableStore& tables, Surroundings surroundings);
  const v1::ApplyResponse& start_summary() const { return start_summary_; }

  // All or nothing. They return once the change is stored and forwards, or throw a Problem.
  v1::ApplyResponse apply(Batch batch);
  v1::ApplyResponse reload(Batch file);
  v1::OpenResyncResponse open_resync(const v1::OpenResyncRequest& request);
  v1::ApplyResponse close_resync(const v1::CloseResyncRequest& request);
  v1::ApplyResponse release_owner(const v1::ReleaseOwnerRequest& request);
  v1::ApplyResponse rollback(const v1::RollbackRequest& request);
  v1::ConfirmResponse confirm(const v1::ConfirmRequest& request);

  /// Whether the time to confirm a batch is up. It never waits.
  bool has_overdue_batches();
  /// It says in the log what has come of that.
  void undo_overdue_batches();

  /// Follows the ports' carriers, and the neighbours and sessions that the slow path finds and
  /// loses. While a batch is under way, it leaves that to the batch's thread.
  void poll();
  /// For what is in the tables and is no object. It returns once the workers follow.
  void edit_tables(absl::FunctionRef<void(State&)> edit);

  /// Tells the watchers of what no object stands for.
  void announce(v1::Event event);

  template <class Look>
  auto inspect(Look look) const {
    const std::scoped_lock lock(readers_);
    return look(std::as_const(state_));
  }
  std::shared_ptr<const Settings> settings() const;
  Snapshot read(const v1::ReadRequest& request) const;
  v1::Counters counters(const v1::CountersRequest& request) const;
  /// Page by page, so that it holds up no batch for long.
  void clear_counters();
  v1::Status status(const v1::StatusRequest& request = {}) const;
  v1::History history(const v1::HistoryRequest& request);
  const EventLog& events() const { return events_; }
  /// The events that say how things stand, and the one that ends them.
  std::vector<v1::Event> catch_up() const;
  /// It needs no lock.
  SlowPathMailbox& mailbox() { return state_.tables.mailbox(); }

 private:
  /// Why objects are to be left out of a batch, by their titles.
  using Refused = std::map<std::string, std::string>;

  void start(Plan& plan);
  v1::ApplyResponse apply_locked(Batch batch);
  v1::ApplyResponse apply_what_passes(absl::FunctionRef<Batch(const Refused&)> make);
  v1::ApplyResponse sweep_locked(absl::FunctionRef<Batch()> make);
  void carry_out(Plan& plan);
  void record(const Plan& plan);
  void await_confirmation(const Plan& plan, const std::shared_ptr<const Undo>& undo);
  Undos past_batches(const std::string& owner) const;
  void undo_unconfirmed(const std::string& owner);
  std::vector<std::string> undo_what_passes(const std::string& owner, const Reversal& reversal);
  std::optional<std::string> try_to_apply(Batch batch);
  std::vector<std::string> undo_in_pieces(const std::string& owner, const Reversal& reversal);
  void publish(Plan& plan);
  void tell_kinds(const Plan* plan, const SlowPathMailbox::Changes& learnt);
  void poll_locked();
  v1::Counters counters_locked(const v1::CountersRequest& request) const;

  std::mutex writer_;
  mutable FairLock readers_;  // the writer holds it too while it changes what they look at
  Store* store_;
  State state_;
  EventLog events_;
  mutable ClearedCounters cleared_;
  History history_;  // these two are the writer's
  Unconfirmed unconfirmed_;
  std::map<std::string, Replayed> replayed_;  // by the IDs of open resynchronisations
  uint64_t resyncs_ = 0;
  v1::ApplyResponse start_summary_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

}  // namespace braid
