#include "daemon/startup_file.h"

#include <fmt/format.h>

#include "common/addresses.h"
#include "common/files/config_file.h"
#include "dataplane/platform/cpus.h"
#include "rib/features/port/devices.h"
#include "rib/features/port/port.h"

namespace braid {
namespace {

/// Each of a refusal's problems, with the file and line before it.
Problem with_places(const ConfigFile& file, const Problem& first) {
  std::vector<Problem> all = first.others();
  all.insert(all.begin(), first);
  std::vector<std::string> paths;
  std::ranges::transform(all, std::back_inserter(paths), &Problem::path);
  const std::vector<std::string> places = file.places_of(paths);
  for (size_t n = 0; n < all.size(); ++n)
    all[n] = Problem("", fmt::format("{}: {}", places[n], all[n].what()), all[n].kind());
  return all[0].beside({all.begin() + 1, all.end()}, first.is_cut_short());
}

}  // namespace

DataplaneSettings dataplane_settings(const v1::Runtime& runtime,
                                     const std::vector<v1::Port>& ports) {
  DataplaneSettings settings{.worker_cpus = {runtime.workers().begin(), runtime.workers().end()},
                             .buffers = runtime.buffers(),
                             .busy_poll = runtime.busy_poll(),
                             .eal_arguments = {runtime.eal().begin(), runtime.eal().end()}};
  if (settings.worker_cpus.empty()) settings.worker_cpus = {allowed_cpus().back()};
  if (runtime.has_max_sleep_us())
    settings.max_sleep = std::chrono::microseconds(runtime.max_sleep_us());
  settings.devices = devices_of(ports);
  return settings;
}

void with_config_file(const std::string& path, const std::function<void(Batch)>& use) {
  const ConfigFile file(path);
  Batch batch;
  try {
    try {
      file.read([&](const v1::Config& part) { batch.put(part); });
    } catch (const std::runtime_error&) {
      batch.problems.raise(true);  // which lie earlier in the file
      throw;
    }
    batch.problems.raise();
    use(std::move(batch));
  } catch (const Problem& problem) {
    throw with_places(file, problem);
  }
}

std::string list_problems(const Problem& first) {
  std::string text = first.what();
  for (const Problem& other : first.others()) text.append("\n").append(other.what());
  return text + (first.is_cut_short() ? "\nthere may be more problems" : "");
}

void with_startup_file(const std::string& path, const std::function<void(Batch)>& use) {
  try {
    with_config_file(path, use);
  } catch (const Problem& problem) {
    throw std::runtime_error(list_problems(problem));
  }
}

}  // namespace braid
