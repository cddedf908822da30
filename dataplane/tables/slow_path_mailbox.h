#pragma once

#include <memory>
#include <mutex>
#include <set>
#include <utility>

#include "dataplane/slow_path/bfd_session.h"
#include "dataplane/tables/specs.h"
#include "pipelines/tables/outages.h"

namespace braid {

class EchoExchange;
class FecTable;

/// A BFD session, and the links that stand or fall with it.
struct Guarded {
  BfdSpec bfd;
  std::vector<LinkId> links;
};

/// What the slow path needs to know beyond the tables.
struct SlowPathView {
  std::shared_ptr<const EdgeSpec> edge;
  std::set<NeighborKey> watched;  // by links, which stay down without them
  std::map<NeighborKey, Guarded> sessions;
};

/// Between the control thread and the slow path, so that neither waits for the other's work.
class SlowPathMailbox {
 public:
  struct Changes {
    std::map<NeighborKey, std::optional<Mac>> macs;  // none: the neighbour is gone
    std::map<NeighborKey, BfdStatus> sessions;

    bool empty() const { return macs.empty() && sessions.empty(); }
  };

  SlowPathMailbox();
  ~SlowPathMailbox();
  SlowPathMailbox(const SlowPathMailbox&) = delete;
  SlowPathMailbox& operator=(const SlowPathMailbox&) = delete;

  void publish(SlowPathView view) {
    auto shared = std::make_shared<const SlowPathView>(std::move(view));
    const std::scoped_lock lock(mutex_);
    view_.swap(shared);
  }
  std::shared_ptr<const SlowPathView> view() const {
    const std::scoped_lock lock(mutex_);
    return view_;
  }

  void post(const NeighborKey& key, std::optional<Mac> mac) {
    const std::scoped_lock lock(mutex_);
    changes_.macs[key] = mac;
  }
  void post(const NeighborKey& key, const BfdStatus& status) {
    const std::scoped_lock lock(mutex_);
    changes_.sessions[key] = status;
  }
  bool has_changes() const {
    const std::scoped_lock lock(mutex_);
    return !changes_.empty();
  }
  Changes take_changes() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(changes_, {});
  }

  Outages& outages() { return *outages_; }
  FecTable& fecs() { return *fecs_; }
  EchoExchange& echoes() { return *echoes_; }

 private:
  std::unique_ptr<Outages> outages_ = std::make_unique<Outages>();
  std::unique_ptr<FecTable> fecs_;
  std::unique_ptr<EchoExchange> echoes_;
  mutable std::mutex mutex_;
  std::shared_ptr<const SlowPathView> view_;
  Changes changes_;
};

}  // namespace braid
