#pragma once

#include <rte_rcu_qsbr.h>

#include <atomic>
#include <cstdlib>
#include <memory>

#include "pipelines/tables/tables.h"

namespace braid {

/// Hands tables to the workers and knows, through DPDK's QSBR, when they have let go of old ones.
class Readers {
 public:
  explicit Readers(unsigned count);

  /// Returns once no reader can still see the tables published before.
  void publish(const Tables* tables);
  const Tables& current() const { return *current_.load(std::memory_order_acquire); }
  /// Whether every reader has been between two rounds since the last call that said so.
  bool all_move();

  /// One thread's hold on the tables. It starts online.
  class Reader {
   public:
    Reader(Readers& readers, unsigned id) : readers_(readers), id_(id) { go_online(); }
    ~Reader() { go_offline(); }
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;

    /// Lets go of the tables returned before.
    const Tables& next() {
      rte_rcu_qsbr_quiescent(readers_.qsbr_.get(), id_);
      return readers_.current();
    }
    void go_offline() { rte_rcu_qsbr_thread_offline(readers_.qsbr_.get(), id_); }
    void go_online() { rte_rcu_qsbr_thread_online(readers_.qsbr_.get(), id_); }

   private:
    Readers& readers_;
    unsigned id_;
  };

 private:
  std::unique_ptr<rte_rcu_qsbr, decltype(&std::free)> qsbr_;
  std::atomic<const Tables*> current_{nullptr};
  uint64_t watched_token_ = 0;
};

}  // namespace braid
