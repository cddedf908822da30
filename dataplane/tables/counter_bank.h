#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "dataplane/tables/huge_array.h"
#include "pipelines/burst/counters.h"

namespace braid {

struct Traffic {
  uint64_t packets = 0;
  uint64_t bytes = 0;

  void add(const TrafficCounter& counter) {
    packets += counter.packets.read();
    bytes += counter.bytes.read();
  }
  void add(const LinkCounter& counter) {
    for (const TrafficCounter& part : counter) add(part);
  }
};

/// Every worker's counters, and their sums.
class CounterBank {
 public:
  CounterBank(size_t workers, size_t routes, size_t links);

  size_t workers() const { return workers_.size(); }
  Counters& of_worker(size_t worker) { return workers_[worker]->counters; }
  const Counters& of_worker(size_t worker) const { return workers_[worker]->counters; }

  Traffic route(CounterId id) const;
  Traffic link(LinkId id) const;
  Traffic received(PortId port) const;
  Traffic sent(PortId port) const;

  /// The sum of the plain counter that `select(Counters)` gives.
  template <class Select>
  uint64_t total(Select select) const {
    uint64_t sum = 0;
    for (const auto& worker : workers_) sum += std::invoke(select, worker->counters).read();
    return sum;
  }

  /// For an ID that no worker uses yet.
  void clear(CounterId id);
  void clear(LinkId id);

  /// For whoever keeps figures that follow from these.
  struct Observer {
    std::function<void(CounterId)> route_cleared = [](CounterId) {};
    std::function<void(LinkId)> link_cleared = [](LinkId) {};
  };
  void set_observer(Observer observer) { observer_ = std::move(observer); }

 private:
  struct Worker {
    Worker(size_t route_count, size_t link_count);

    Counters counters;
    HugeArray<TrafficCounter> routes;
    HugeArray<LinkCounter> links;
    HugeArray<BucketLoads> loads{2 * kMaxAdaptiveTables + 1, Pages::kSmall};  // old and new
  };

  template <class Select>
  Traffic sum(Select select) const;

  std::vector<std::unique_ptr<Worker>> workers_;
  Observer observer_;
};

}  // namespace braid
