#include "daemon/reloader.h"

#include <spdlog/spdlog.h>

#include <filesystem>

#include "daemon/startup_file.h"

namespace braid {

v1::ApplyResponse Reloader::read_and_apply(bool dry_run) {
  std::error_code missing;
  // A pipe would now be empty, and so delete everything.
  if (path_ == "-" || path_ == "/dev/stdin" || is_other(std::filesystem::status(path_, missing)))
    throw Problem("", quote(path_) + " is no regular file, and cannot be read again",
                  Problem::Kind::kConflict);
  v1::ApplyResponse outcome;
  try {
    with_config_file(path_, [&](Batch file) {
      file.dry_run = dry_run;
      outcome = rib_.reload(std::move(file));
    });
  } catch (const std::runtime_error& error) {
    throw Problem("", error.what());
  }
  return outcome;
}

v1::ApplyResponse Reloader::reload(bool dry_run) {
  const std::scoped_lock lock(mutex_);
  if (dry_run) return read_and_apply(true);
  try {
    v1::ApplyResponse outcome = read_and_apply(false);
    spdlog::info("reloaded {}: {} created, {} updated, {} deleted", path_, outcome.created(),
                 outcome.updated(), outcome.deleted());
    log_outcome(rib_, outcome);
    return outcome;
  } catch (const Problem& problem) {
    spdlog::error("the reload has changed nothing: {}", list_problems(problem));
    throw;
  }
}

void Reloader::poll() {
  if (running_.valid() && running_.wait_for(std::chrono::seconds(0)) != std::future_status::ready)
    return;
  if (!std::exchange(is_requested_, false)) return;
  // The future swallows a refusal, which is in the log.
  running_ = std::async(std::launch::async, [this] { reload(false); });
}

std::vector<std::string> describe_overrides(const Rib& rib) {
  constexpr size_t kMost = 20;
  v1::StatusRequest request;
  request.set_overrides(true);
  const v1::Status status = rib.status(request);
  std::vector<std::string> lines;
  for (const v1::Override& one : status.overrides()) {
    if (lines.size() == kMost) {
      lines.push_back(
          fmt::format("{} more of the file's objects are overridden; see braidctl show overrides",
                      status.overridden() - kMost));
      break;
    }
    lines.push_back(fmt::format("the file's {} is overridden: it was {} through the API",
                                one.object(), one.deleted() ? "deleted" : "changed"));
  }
  return lines;
}

void log_outcome(const Rib& rib, const v1::ApplyResponse& outcome) {
  for (const std::string& warning : outcome.warnings()) spdlog::warn("{}", warning);
  for (const std::string& line : describe_overrides(rib)) spdlog::warn("{}", line);
}

}  // namespace braid
