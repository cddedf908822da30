#pragma once

#include <rte_mbuf.h>
#include <rte_ring.h>

#include <cstdlib>
#include <memory>
#include <span>

#include "dataplane/platform/doorbell.h"

namespace braid {

/// Frames on their way, in order, to one thread. Only one gives at a time.
class Handover {
 public:
  static constexpr unsigned kSize = 1024;

  explicit Handover(Doorbell& receiver)
      : ring_(static_cast<rte_ring*>(
                  std::aligned_alloc(alignof(rte_ring), rte_ring_get_memsize(kSize))),
              &std::free),
        receiver_(receiver) {
    if (!ring_) throw std::bad_alloc();
    rte_ring_init(ring_.get(), "handover", kSize, RING_F_SP_ENQ | RING_F_SC_DEQ);
  }
  ~Handover() {
    for (rte_mbuf* left = nullptr; take({&left, 1}) != 0;) rte_pktmbuf_free(left);
  }
  Handover(const Handover&) = delete;
  Handover& operator=(const Handover&) = delete;

  unsigned size() const { return rte_ring_count(ring_.get()); }
  bool is_empty() const { return rte_ring_empty(ring_.get()) != 0; }

  /// Returns how many of the first frames fitted.
  unsigned give(std::span<rte_mbuf* const> frames) {
    const unsigned count = rte_ring_sp_enqueue_burst(
        ring_.get(), reinterpret_cast<void* const*>(frames.data()), frames.size(), nullptr);
    receiver_.ring();
    return count;
  }

  unsigned take(std::span<rte_mbuf*> frames) {
    return rte_ring_sc_dequeue_burst(ring_.get(), reinterpret_cast<void**>(frames.data()),
                                     frames.size(), nullptr);
  }

 private:
  std::unique_ptr<rte_ring, decltype(&std::free)> ring_;
  Doorbell& receiver_;
};

}  // namespace braid
