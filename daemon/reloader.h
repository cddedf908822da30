#pragma once

#include <future>

#include "rib/rib.h"

namespace braid {

/// Reads the configuration file again, for SIGHUP and for the Reload call.
class Reloader {
 public:
  Reloader(Rib& rib, std::string path) : rib_(rib), path_(std::move(path)) {}

  /// For any thread. Throws a Problem, and then nothing has changed.
  v1::ApplyResponse reload(bool dry_run);

  // For the main loop, which a large file must not hold up.
  void request() { is_requested_ = true; }
  void poll();

 private:
  v1::ApplyResponse read_and_apply(bool dry_run);

  Rib& rib_;
  std::string path_;
  std::mutex mutex_;  // so that an earlier reading of the file cannot overtake a later one
  bool is_requested_ = false;
  std::future<void> running_;
};

/// What a start or a reload has to say, and which of the file's objects are overridden.
void log_outcome(const Rib& rib, const v1::ApplyResponse& outcome);
std::vector<std::string> describe_overrides(const Rib& rib);

}  // namespace braid
