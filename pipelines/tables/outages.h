#pragma once

#include <array>
#include <atomic>

#include "common/bytes.h"
#include "pipelines/tables/ids.h"

namespace braid {

/// Which ports have no carrier and which links have failed BFD, straight from the threads that find
/// out. Workers go around them until the tables have caught up, so repair waits for no batch and
/// takes no longer with more routes.
class Outages {
 public:
  void set(PortId port, bool down) { ports_[raw(port)] = down; }
  void set(LinkId link, bool down) { links_[raw(link)] = down; }
  /// After the flags are set, and the control thread can learn of the change.
  void announce() { ++revision_; }

  bool has(PortId port) const { return ports_[raw(port)].load(std::memory_order_relaxed); }
  bool has(LinkId link) const { return links_[raw(link)].load(std::memory_order_relaxed); }
  uint64_t revision() const { return revision_.load(std::memory_order_acquire); }

  /// The members of LAGs that frames are taken from and sent on, a bit for each port.
  void set_members(uint32_t collecting, uint32_t distributing) {
    collecting_ = collecting;
    distributing_ = distributing;
  }
  bool collects(PortId member) const {
    return (collecting_.load(std::memory_order_relaxed) >> raw(member) & 1) != 0;
  }
  bool distributes(PortId member) const {
    return (distributing_.load(std::memory_order_relaxed) >> raw(member) & 1) != 0 && !has(member);
  }

 private:
  alignas(64) std::atomic<uint64_t> revision_{0};
  std::atomic<uint32_t> collecting_{0};
  std::atomic<uint32_t> distributing_{0};
  std::array<std::atomic<bool>, kMaxPorts> ports_{};
  std::array<std::atomic<bool>, kLinkIds> links_{};
};

}  // namespace braid
