#include "dataplane/tables/readers.h"

#include <chrono>
#include <thread>

namespace braid {

Readers::Readers(unsigned count)
    : qsbr_(static_cast<rte_rcu_qsbr*>(
                std::aligned_alloc(alignof(rte_rcu_qsbr), rte_rcu_qsbr_get_memsize(count))),
            &std::free) {
  if (!qsbr_) throw std::bad_alloc();
  rte_rcu_qsbr_init(qsbr_.get(), count);
  for (unsigned id = 0; id < count; ++id) rte_rcu_qsbr_thread_register(qsbr_.get(), id);
}

void Readers::publish(const Tables* tables) {
  current_.store(tables, std::memory_order_release);
  const uint64_t token = rte_rcu_qsbr_start(qsbr_.get());
  // A running worker answers within a burst. One that takes longer may be waiting for this CPU.
  constexpr int kSpins = 1000;
  for (int tries = 0; rte_rcu_qsbr_check(qsbr_.get(), token, false) == 0; ++tries) {
    if (tries < kSpins) {
      _mm_pause();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(20));
    }
  }
}

bool Readers::all_move() {
  if (rte_rcu_qsbr_check(qsbr_.get(), watched_token_, false) == 0) return false;
  watched_token_ = rte_rcu_qsbr_start(qsbr_.get());
  return true;
}

}  // namespace braid
