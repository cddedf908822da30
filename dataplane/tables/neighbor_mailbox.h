#pragma once

#include <memory>
#include <mutex>
#include <set>
#include <utility>

#include "dataplane/tables/specs.h"

namespace braid {

/// What the slow path needs to know beyond the tables.
struct SlowPathView {
  std::shared_ptr<const EdgeSpec> edge;
  std::set<NeighborKey> watched;  // by links, which stay down without them
};

/// Between the control thread and the slow path, so that neither waits for the other's work.
class NeighborMailbox {
 public:
  using Changes = std::map<NeighborKey, std::optional<Mac>>;

  void publish(SlowPathView view) {
    auto shared = std::make_shared<const SlowPathView>(std::move(view));
    const std::scoped_lock lock(mutex_);
    view_.swap(shared);
  }
  std::shared_ptr<const SlowPathView> view() const {
    const std::scoped_lock lock(mutex_);
    return view_;
  }

  /// No MAC: the neighbour is gone.
  void post(const NeighborKey& key, std::optional<Mac> mac) {
    const std::scoped_lock lock(mutex_);
    changes_[key] = mac;
  }
  bool has_changes() const {
    const std::scoped_lock lock(mutex_);
    return !changes_.empty();
  }
  Changes take_changes() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(changes_, {});
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const SlowPathView> view_;
  Changes changes_;
};

}  // namespace braid
