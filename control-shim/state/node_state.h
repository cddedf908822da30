#pragma once

#include <chrono>
#include <mutex>

#include "control-shim/state/event_log.h"
#include "control-shim/state/installer.h"

namespace braid {

class Dataplane;

/// What the reports read.
struct StateParts {
  const Objects& objects;
  const Installer& installer;
  const TableStore& store;
  const Dataplane* dataplane;  // null in `check` and `replay`
};

/// A node's objects and the tables made from them. Any thread may call it.
class NodeState {
 public:
  /// Starts from a configuration file's batch, whose `node` has its seed. Throws a Problem.
  NodeState(Batch first, TableStore& store, const Dataplane* dataplane);

  /// All or nothing. Returns once the workers forward by the batch. Throws a Problem.
  v1::ApplyResponse apply(Batch batch);

  /// Follows the devices' link states, and the neighbours that the slow path finds and loses.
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
  const EventLog& events() const { return events_; }

 private:
  v1::ApplyResponse apply_locked(Batch batch);
  void commit();
  void set_device_modes() const;
  StateParts parts() const { return {objects_, installer_, store_, dataplane_}; }

  mutable std::mutex mutex_;
  TableStore& store_;
  const Dataplane* dataplane_;
  Objects objects_;
  Installer installer_{store_, objects_};
  EventLog events_;
  std::vector<bool> carriers_;      // belongs to the thread that polls them
  std::vector<bool> announced_up_;  // by port
  uint64_t revision_ = 0;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
};

}  // namespace braid
