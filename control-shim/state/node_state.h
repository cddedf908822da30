#pragma once

#include <chrono>
#include <mutex>

#include "control-shim/state/announcer.h"
#include "control-shim/state/resync.h"
#include "dataplane/tables/share_meter.h"

namespace braid {

class Store;
class Tap;
struct Lsp;

/// A node's objects and the tables made from them. Any thread may call it.
class NodeState {
 public:
  /// Starts from a configuration file's batch. Without `store`, nothing is kept. Throws a Problem.
  NodeState(Batch file, TableStore& tables, KeyLedger& ledger, const Dataplane* dataplane = nullptr,
            Store* store = nullptr);

  // All or nothing. They return once the change is stored and forwards, or throw a Problem.
  v1::ApplyResponse apply(Batch batch);
  v1::OpenResyncResponse open_resync(const v1::OpenResyncRequest& request);
  v1::ApplyResponse close_resync(const v1::CloseResyncRequest& request);

  /// Follows the ports' carriers, and the neighbours and sessions that the slow path finds and
  /// loses.
  void poll();

  /// One revision: serialised `Config` messages that add up to it.
  struct Snapshot {
    uint64_t revision = 0;
    std::vector<std::string> parts;
  };
  Snapshot read(const v1::ReadRequest& request) const;

  v1::Counters counters(const v1::CountersRequest& request) const;
  v1::Status status() const;
  v1::Explanation explain(const v1::ExplainRequest& request) const;
  v1::Capabilities capabilities() const;
  v1::Node node() const;
  std::vector<v1::Port> ports() const;
  /// Both return once the workers follow.
  void add_tap(const std::shared_ptr<Tap>& tap);
  void remove_tap(const std::shared_ptr<Tap>& tap);
  Lsp lsp_for(const v1::Probe& probe) const;
  EchoExchange& echoes() { return tables_.mailbox().echoes(); }
  const EventLog& events() const { return events_; }
  std::vector<v1::Event> catch_up() const;

 private:
  void take_file(Batch& file);
  void start(Batch first);
  v1::ApplyResponse apply_locked(Batch batch);
  void carry_out(Plan& plan);
  void set_device_modes() const;
  void publish_taps();
  StateParts parts() const { return {objects_, installer_, tables_, dataplane_}; }

  mutable std::mutex mutex_;
  TableStore& tables_;
  const Dataplane* dataplane_;
  Store* store_;
  Objects objects_;
  KeyLedger& ledger_;
  Installer installer_{tables_, objects_, ledger_};
  EventLog events_;
  Announcer announcer_{parts(), events_};
  std::optional<Resync> resync_;
  std::vector<std::shared_ptr<Tap>> taps_;
  mutable ShareMeter shares_{tables_.counters()};
  uint64_t resyncs_ = 0;
  uint64_t key_revision_ = 0;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

}  // namespace braid
