// `plan` and `run`.
#include "controllers/reference/commands.h"

#include <fmt/chrono.h>
#include <sys/stat.h>

#include <utility>

#include "common/process.h"
#include "controllers/reference/output/picture.h"
#include "controllers/reference/output/report.h"
#include "controllers/reference/run/controller.h"

namespace braid::controller {
namespace {

void log_line(const std::string& text) {
  fmt::print(stderr, "{:%F %T} {}\n", fmt::localtime(std::time(nullptr)), text);
}

/// Tells of a change once the file has stayed the same for a moment, since one that is half
/// written can be valid and lack most tunnels.
class FileWatch {
 public:
  explicit FileWatch(std::string path) : path_(std::move(path)), seen_(stamp()), loaded_(seen_) {}

  bool has_changed() {
    const auto now = std::chrono::steady_clock::now();
    if (now < next_look_) return false;
    next_look_ = now + std::chrono::milliseconds(200);
    const Stamp before = std::exchange(seen_, stamp());
    return seen_ == before && std::exchange(loaded_, seen_) != seen_;
  }

 private:
  using Stamp = std::tuple<ino_t, off_t, time_t, long>;

  Stamp stamp() const {
    struct stat status{};
    if (stat(path_.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return {};
    return {status.st_ino, status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
  }

  std::string path_;
  Stamp seen_;
  Stamp loaded_;
  std::chrono::steady_clock::time_point next_look_;
};

}  // namespace

void plan_command(const PlanOptions& options) {
  const TopologyFile file(options.file);
  Topology topology = file.topology();
  if (options.ask) topology = file.topology(ask_nodes(topology.network, options.security));
  const Plan plan = make_plan(std::move(topology));
  fmt::print("{}", options.json ? plan_as_json(plan) + "\n" : plan_as_table(plan));
  std::fflush(stdout);

  if (!options.svg.empty()) {
    Picture picture;
    for (const Tunnel& tunnel : plan.tunnels) picture.add(tunnel.intent.name, plan.network, tunnel);
    picture.save_as_svg(options.svg);
  }
  if (const std::string problems = plan.problems(); !problems.empty())
    throw std::runtime_error(problems);
}

void run_command(const RunOptions& options, const ActingOwner& owner) {
  catch_interruptions();
  const auto now = std::chrono::duration_cast<std::chrono::microseconds>(
      std::chrono::system_clock::now().time_since_epoch());
  FileWatch watch(options.file);
  const TopologyFile first(options.file, true);
  const ActingOwner writes_as = first.owner(owner);
  Controller controller({writes_as, options.election_id != 0 ? options.election_id : now.count(),
                         std::chrono::milliseconds(options.drain_ms), log_line, options.security});
  const auto load = [&](const TopologyFile& file) {
    // Its objects would stay with the old owner, and their names clash with the new one's.
    if (file.owner(owner) != writes_as)
      throw std::runtime_error(options.file + ": a new owner or preference needs a restart");
    controller.load([file](const auto& advertised) { return file.topology(advertised); });
  };
  load(first);
  while (!interrupted()) {
    controller.step(std::chrono::milliseconds(50));
    if (!watch.has_changed()) continue;
    try {
      load(TopologyFile(options.file, true));
      log_line("the file has changed");
    } catch (const std::runtime_error& error) {
      log_line(fmt::format("{}; the file before it stays in force", error.what()));
    }
  }
}

}  // namespace braid::controller
