#pragma once

#include <chrono>

#include "rib/history/history.h"
#include "rib/store/journal.h"

namespace braid {

class Store;

/// The batches that are undone unless they are confirmed. They are kept on the disk too, or a
/// restart would confirm them. Everything throws a Problem, and has then changed nothing.
class Unconfirmed {
 public:
  using Clock = std::chrono::steady_clock;

  /// One owner's.
  struct Waiting {
    Undos undos;
    Clock::time_point due;
    int64_t due_unix_ms = 0;
  };

  /// Reads what lies beside the store. Without one, nothing is kept.
  explicit Unconfirmed(const Store* store);

  /// With no batches if none of the owner's waits.
  Waiting of(const std::string& owner) const;
  void set(const std::string& owner, Waiting waiting);
  // For when it is too late to refuse: they hold in memory, and a failure to write is only logged.
  void put_back(const std::string& owner, Waiting waiting);
  void remove(const std::string& owner, const Undos& undone);
  void postpone(const std::string& owner, Clock::duration by);

  const std::map<std::string, Waiting>& by_owner() const { return waiting_; }
  std::optional<std::string> overdue_owner() const;

 private:
  void read();
  void write(const std::map<std::string, Waiting>& all);

  std::filesystem::path folder_;
  std::unique_ptr<Journal> journal_;  // null until it is needed
  std::map<std::string, Waiting> waiting_;
};

}  // namespace braid
