#include "controllers/frr/agent.h"

#include <spdlog/spdlog.h>
#include <systemd/sd-daemon.h>

#include "controllers/agent.h"
#include "controllers/frr/fpm_server.h"
#include "controllers/frr/programmer.h"
#include "controllers/metrics.h"

namespace braid::frr {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto kTick = 250ms;
/// A replay has no end marker. It is taken to be over after this silence.
constexpr auto kQuiet = 3s;
constexpr auto kRetryInterval = 30s;

std::vector<IpPrefix> parse_egresses(const std::vector<std::string>& texts) {
  std::vector<IpPrefix> prefixes;
  prefixes.reserve(texts.size());
  for (const std::string& text : texts)
    prefixes.push_back(parse_network("--entropy-labels-to", text));
  return prefixes;
}

std::string name_of_run() {
  return fmt::format("{:x}",
                     std::chrono::system_clock::now().time_since_epoch() / 1ms % (1ULL << 32));
}

class Agent {
 public:
  explicit Agent(const AgentOptions& options)
      : options_(options),
        translator_(routes_, parse_egresses(options.entropy_egresses), name_of_run()),
        programmer_(translator_, std::bind_front(&Agent::report, this)),
        fpm_(options.listen),
        metrics_(options.metrics),
        vty_(options.vty_folder, std::chrono::seconds(options.restart_seconds)) {}

  void run_round() {
    std::vector<pollfd> waiting{{notifications_.descriptor(), POLLIN}};
    fpm_.add_descriptors(waiting);
    poll(waiting.data(), waiting.size(),
         node_ && programmer_.has_work() ? 0 : static_cast<int>(kTick / 1ms));

    fpm_.read({std::bind_front(&Agent::begin_replay, this), std::bind_front(&Agent::take, this)});
    translator_.follow(routes_.take_changes());
    // After zebra's routes, so that the interfaces which they name are known.
    bool is_news = false;
    if (!notifications_.listen([&](uint16_t, Bytes) { is_news = true; }) || is_news) {
      read_linux(translator_.linux_view().ports);
      last_news_ = Clock::now();
    }
    if (std::optional<VtyFacts> facts = vty_.take_facts()) translator_.follow(std::move(*facts));

    const bool is_tick = Clock::now() >= next_tick_;
    try {
      if (is_tick) check_node();
      if (node_) programmer_.program(*node_);
      if (is_tick && node_ && !programmer_.has_work()) tidy();
    } catch (const CallError& error) {
      node_.reset();
      if (std::exchange(complaint_, error.what()) != error.what())
        spdlog::warn("waiting for the daemon at {}: {}", options_.target, error.what());
    }
    if (!is_tick) return;
    next_tick_ = Clock::now() + kTick;
    show_figures();
  }

 private:
  void show_figures() {
    sd_notify(0, fmt::format("STATUS={} routes, {} refused{}{}", routes_.all().size(),
                             programmer_.refused_routes(), fpm_.is_connected() ? "" : "; no zebra",
                             node_ ? "" : "; no daemon")
                     .c_str());
    std::vector<Metric> all;
    const auto add = [&](const std::string& name, const char* help, uint64_t value) {
      all.push_back({"braid_frr_" + name, help, static_cast<double>(value)});
    };
    add("zebra_connected", "Whether zebra is connected", fpm_.is_connected() ? 1 : 0);
    add("node_connected", "Whether the daemon answers", node_ ? 1 : 0);
    add("routes", "Label and IP routes that zebra has sent", routes_.all().size());
    add("pending_routes", "Routes whose latest change the daemon does not have yet",
        translator_.changed_routes().size());
    add("refused_routes", "Routes that Braid cannot take", programmer_.refused_routes());
    add("refused_objects", "Other objects that Braid cannot take", programmer_.refused_objects());
    add("broken_frames_total", "FPM frames that could not be read", fpm_.broken_frames());
    metrics_.show(std::move(all));
  }

  void begin_replay() {
    spdlog::info("zebra has connected");
    routes_.begin_replay();
    replay_began_ = Clock::now();
  }

  void take(const FpmMessage& message) {
    routes_.take(message);
    last_message_ = Clock::now();
    const auto* route = std::get_if<RouteMessage>(&message);
    if (route != nullptr && route->protocol != RTPROT_BGP) vty_.ask_again();
  }

  void report(const RouteKey& key, bool forwards) {
    const ZebraRoutes::Route* route = routes_.find(key);
    if (route == nullptr || key.is_label() || key.has_source) return;
    for (const uint32_t table : translator_.linux_view().names_of_table(key.table))
      fpm_.send(make_report({.table = table, .prefix = key.prefix}, route->protocol,
                            routes_.paths_of(*route), forwards));
  }

  void read_linux(std::map<std::string, std::string> ports) {
    LinuxView view{.ports = std::move(ports)};
    view.read(questions_);
    // The routes of a VRF that has gone can be found only on the node.
    has_leftovers_ |= !std::ranges::includes(view.vrfs(), translator_.vrfs());
    translator_.follow(std::move(view));
  }

  /// Starts over with a daemon that has restarted, or has been told to release this owner.
  void check_node() {
    const bool is_new = !node_;
    if (is_new) node_.emplace(options_.target, options_.security, options_.owner);
    const v1::Status status = node_->status();
    const bool is_listed = std::ranges::count(status.owners(), options_.owner.name_or_default(),
                                              &v1::Owner::name) != 0;
    const bool was_listed = std::exchange(is_listed_, is_listed);
    const bool goes_on = std::exchange(boot_id_, status.boot_id()) == status.boot_id() && !is_new &&
                         (is_listed || !was_listed);
    // A port that comes or goes changes its interface in Linux, a moment before the node says so.
    if (goes_on && Clock::now() - last_news_ > kQuiet) return;

    std::map<std::string, std::string> ports;
    const v1::Counters counters = node_->counters();
    for (const v1::PortCounters& port : counters.ports()) {
      if (!port.linux_interface().empty()) ports[port.linux_interface()] = port.name();
    }
    if (goes_on) {
      if (ports != translator_.linux_view().ports) read_linux(std::move(ports));
      return;
    }
    if (ports.empty())
      spdlog::warn("no port of the daemon has a host_interface, so it can take no next hop");
    spdlog::info("programming the daemon at {}", options_.target);
    complaint_.clear();
    read_linux(std::move(ports));
    translator_.touch_all();
    has_leftovers_ = true;
  }

  /// A zebra that has just started replays next to nothing, and its protocols need time.
  bool is_replay_over(Clock::time_point began) const {
    const std::chrono::seconds hold(options_.restart_seconds);
    const auto now = Clock::now();
    return fpm_.is_connected() && !vty_.is_zebra_young() &&
           ((now - last_message_ >= kQuiet && !fpm_.has_unread()) ||
            now - began >= std::max<Clock::duration>(hold, 20 * kQuiet));
  }

  void tidy() {
    if (Clock::now() >= next_retry_) {
      next_retry_ = Clock::now() + kRetryInterval;
      programmer_.retry_refused();
    }
    if (replay_began_ && is_replay_over(*replay_began_)) {
      replay_began_.reset();
      has_seen_replay_ = true;
      spdlog::info("the replay is over, and {} routes were stale", routes_.remove_stale());
      translator_.follow(routes_.take_changes());
      return translator_.end_replay();
    }
    if (!node_ || programmer_.has_work()) return;
    if (has_leftovers_ && has_seen_replay_) {  // until then they may be all that forwards
      if (const size_t count = programmer_.remove_leftovers(*node_)) {
        spdlog::info("removed {} objects that FRR no longer has", count);
        next_retry_ = {};
      }
      has_leftovers_ = false;
    }
    programmer_.remove_unused(*node_, has_leftovers_);
    programmer_.retry_some();
  }

  const AgentOptions& options_;
  ZebraRoutes routes_;
  Translator translator_;
  Programmer programmer_;
  FpmServer fpm_;
  MetricsServer metrics_;
  VtyReader vty_;
  Netlink questions_;
  Netlink notifications_{RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR |
                         1U << (RTNLGRP_MPLS_NETCONF - 1)};

  std::optional<NodeClient> node_;
  std::string boot_id_;
  std::string complaint_;
  bool is_listed_ = false;
  bool has_leftovers_ = true;
  bool has_seen_replay_ = false;
  std::optional<Clock::time_point> replay_began_;
  Clock::time_point last_message_;
  Clock::time_point last_news_;  // of Linux
  Clock::time_point next_tick_;
  Clock::time_point next_retry_ = Clock::now() + kRetryInterval;
};

}  // namespace

void run_agent(const AgentOptions& options) {
  begin_agent("braid-frr", options.owner, options.target, options.security);
  Agent agent(options);
  spdlog::info("listening for zebra at {}", options.listen);
  sd_notify(0, "READY=1");
  for (;;) agent.run_round();
}

}  // namespace braid::frr
