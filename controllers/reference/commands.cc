// `plan` and `run`.
#include "controllers/reference/commands.h"

#include <fmt/chrono.h>
#include <sys/stat.h>

#include <thread>
#include <utility>

#include "common/process.h"
#include "controllers/reference/output/picture.h"
#include "controllers/reference/output/report.h"
#include "controllers/reference/run/controller.h"
#include "controllers/reference/run/election.h"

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

/// The file and its database, as they change.
class Input {
 public:
  Input(const std::string& path, ActingOwner command_line)
      : path_(path), command_line_(std::move(command_line)), watch_(path), file_(path, true) {
    follow_ted();
  }

  const TopologyFile& file() const { return file_; }
  ActingOwner owner() const { return file_.owner(command_line_); }
  /// A plan without the database would take every tunnel's backups away.
  bool is_complete() const { return has_read_ted_; }

  bool has_changed() {
    const bool has_new_file = watch_.has_changed() && reload();
    return follow_ted() || has_new_file;
  }

 private:
  bool reload() {
    try {
      TopologyFile next(path_, true);
      // Its objects would stay with the old owner, and their names clash with the new one's.
      if (next.owner(command_line_) != owner())
        throw std::runtime_error(path_ + ": a new owner or preference needs a restart");
      next.succeed(file_);
      file_ = std::move(next);
      log_line("the file has changed");
      return true;
    } catch (const std::runtime_error& error) {
      log_line(fmt::format("{}; the file before it stays in force", error.what()));
      return false;
    }
  }

  bool follow_ted() {
    const auto began = std::chrono::steady_clock::now();
    if (began < next_look_) return false;
    bool has_changed = false;
    try {
      has_changed = file_.follow_ted();
      if (has_changed) log_line("the traffic-engineering database has changed");
      has_read_ted_ = true;
      complaint_.clear();
    } catch (const std::runtime_error& error) {
      if (std::exchange(complaint_, error.what()) != error.what())
        log_line(complaint_ + "; the links stay as they were");
    }
    // A daemon that is slow or hangs must leave most of the time to the tunnels.
    next_look_ = began + std::chrono::seconds(1) + 10 * (std::chrono::steady_clock::now() - began);
    return has_changed;
  }

  std::string path_;
  ActingOwner command_line_;
  FileWatch watch_;
  TopologyFile file_;
  std::chrono::steady_clock::time_point next_look_;
  std::string complaint_;
  bool has_read_ted_ = false;
};

void control(Input& input, Controller::Options options, const std::function<bool()>& goes_on) {
  for (; !input.is_complete() && goes_on(); input.has_changed())
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  Controller controller(std::move(options));
  for (bool is_new = true; goes_on(); is_new = input.has_changed()) {
    if (is_new)
      controller.load(
          [file = input.file()](const auto& advertised) { return file.topology(advertised); });
    controller.step(std::chrono::milliseconds(100));
  }
}

/// Returns when its term is over.
void stand_by(Input& input, const RunOptions& options, Controller::Options settings) {
  const std::string& owner = settings.owner.name;
  Election election(options.etcd, options.security,
                    options.election.empty()
                        ? "/braid/controller/" + (owner.empty() ? "default" : owner)
                        : options.election,
                    log_line);
  log_line("standing by");
  for (; settings.term == 0; input.has_changed()) {
    if (interrupted()) return;
    settings.term = election.campaign().value_or(0);
  }
  log_line(fmt::format("elected for term {}", settings.term));
  try {
    control(input, std::move(settings), [&] { return !interrupted() && !election.has_lapsed(); });
  } catch (const Deposed& deposed) {
    log_line(deposed.what());
    std::this_thread::sleep_for(std::chrono::seconds(1));
  }
}

}  // namespace

void plan_command(const PlanOptions& options) {
  TopologyFile file(options.file);
  file.follow_ted();
  Topology topology = file.topology();
  if (options.ask) topology = file.topology(ask_nodes(topology.network, options.security));
  const Plan plan = make_plan(std::move(topology));
  fmt::print("{}", options.json ? plan_as_json(plan) + "\n" : plan_as_table(plan));
  std::fflush(stdout);
  for (const Tunnel& tunnel : plan.tunnels) {
    for (const std::string& warning : tunnel.warnings)
      fmt::print(stderr, "braid-controller: warning: {}: {}\n", tunnel.intent.name, warning);
  }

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
  Input input(options.file, owner);
  const Controller::Options settings{
      input.owner(), options.election_id != 0 ? options.election_id : now.count(),
      std::chrono::milliseconds(options.drain_ms), log_line, options.security};
  if (options.etcd.empty()) return control(input, settings, [] { return !interrupted(); });
  while (!interrupted()) stand_by(input, options, settings);
}

}  // namespace braid::controller
