// The program's one loop, which joins the protocol to the sockets, the node and FRR.
#include "controllers/rsvp/program/speaker.h"

#include <spdlog/spdlog.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>

#include <csignal>

#include "client/session.h"
#include "common/log_limit.h"
#include "controllers/agent.h"
#include "controllers/rsvp/node/programmer.h"
#include "controllers/rsvp/program/control.h"
#include "controllers/rsvp/program/isis_reader.h"
#include "controllers/rsvp/program/mailbox.h"
#include "controllers/rsvp/program/ospf_client.h"
#include "controllers/rsvp/program/sockets.h"
#include "controllers/rsvp/program/status.h"
#include "controllers/rsvp/program/surroundings.h"

namespace braid::rsvp {
namespace {

using Clock = std::chrono::steady_clock;

/// Before any thread starts.
/// Before any thread starts: one that did not block SIGHUP would end the program.
Descriptor catch_hangups() {
  sigset_t signals{};
  sigemptyset(&signals);
  sigaddset(&signals, SIGHUP);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return {signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC), "signalfd"};
}

class Speaker : Session::Listener {
 public:
  Speaker(const SpeakerOptions& options, const Descriptor& hangups)
      : options_(options),
        hangups_(hangups),
        config_(Config::read(options.file)),
        router_(new_context(), [this](Ipv4 address) { return sockets_.next_hop_to(address); }),
        sockets_(linux_view_, router_.context.settings),
        programmer_(router_.context, router_.fib, std::bind_front(&Lsr::set_link, &router_.lsr)),
        metrics_(options.metrics),
        control_(options.socket, std::bind_front(&Speaker::answer_on_loop, this)),
        session_({options.target, options.security, options.owner, std::chrono::seconds(1)},
                 *this) {}

  /// Returns how long it can wait.
  Ms run_round(Ms patience) {
    std::vector<pollfd> waiting = {{mailbox_.descriptor(), POLLIN},
                                   {hangups_.get(), POLLIN},
                                   {notifications_.descriptor(), POLLIN}};
    if (has_begun_) sockets_.add_descriptors(waiting);
    if (ospf_) ospf_->add_descriptors(waiting);
    poll(waiting.data(), waiting.size(), static_cast<int>(patience.count()));
    router_.context.now = Clock::now();

    mailbox_.run();
    if (signalfd_siginfo signal{};
        waiting[1].revents != 0 && read(hangups_.get(), &signal, sizeof signal) > 0)
      reload();
    bool is_news = false;
    if (waiting[2].revents != 0 &&
        (!notifications_.listen([&](uint16_t, Bytes) { is_news = true; }) || is_news))
      follow_surroundings();
    if (router_.context.now >= next_figures_) show_figures();
    // A hello must say whether the node has kept its labels, so nothing is said before that is
    // known.
    if (!has_begun_) return Ms(1000);

    sockets_.receive([&](const Packet& packet) { router_.lsr.neighbors().receive(packet); });
    if (ospf_) ospf_->run();
    if (isis_) isis_->run();
    const Ms calm = router_.run();
    program();
    return calm;
  }

 private:
  Context new_context() {
    const auto seconds = std::chrono::duration_cast<std::chrono::duration<double>>(
        std::chrono::system_clock::now().time_since_epoch());
    return {.settings = config_.settings,
            .now = Clock::now(),
            .random = std::mt19937_64(std::random_device()()),
            .send =
                [this](const Packet& packet) {
                  router_.context.counters.unsent += sockets_.send(packet) ? 0 : 1;
                },
            .log =
                [this](const std::string& text) {
                  log_limit_.say(text, [](const std::string& line) { spdlog::info("{}", line); });
                },
            .sequence = static_cast<uint64_t>(seconds.count() * 0x1p32)};  // RFC 2747 §3.2
  }

  // These three run on the session's threads.
  void resynchronise(NodeClient& node, uint64_t connection, std::vector<v1::Event>) override {
    v1::Config own;
    node.read_own([&](const v1::Config& part) { own.MergeFrom(part); });
    mailbox_.post([this, connection, own = std::move(own), facts = NodeFacts::read(node)] {
      connect(connection, own, facts);
    });
  }

  void take(NodeClient& node, const v1::Event& event) override {
    if (event.has_link()) {
      mailbox_.post([this, link = event.link()] { programmer_.links().take(link); });
    } else if (event.has_port() || event.has_drain() || event.batch().node() ||
               !event.batch().ports().empty() || event.batch().cut_short()) {
      if (!options_.owner.is(event.batch().owner()))
        mailbox_.post([this, facts = NodeFacts::read(node)] { follow(facts); });
    }
    if (!event.has_batch() || !options_.owner.is(event.batch().owner())) return;
    // A new link has no event if the node knows its neighbour already.
    if (!event.batch().put_keys().links().empty())
      mailbox_.post([this, counters = node.counters()] { programmer_.links().take(counters); });
    if (is_foreign(event.batch()))
      throw CallError("something else has deleted objects of this owner");
  }

  void lose(const std::string& reason) override {
    mailbox_.post([this, reason] {
      connection_ = 0;
      if (std::exchange(complaint_, reason) != reason)
        spdlog::warn("waiting for the daemon at {}: {}", options_.target, reason);
    });
  }

  template <class Work>
  auto on_loop(Work work) {
    auto task = std::make_shared<std::packaged_task<decltype(work())()>>(std::move(work));
    mailbox_.post([task] { (*task)(); });
    return task->get_future().get();
  }

  bool is_foreign(const v1::BatchEvent& event) {
    return event.deleted() > 0 && on_loop([&] { return programmer_.is_foreign(event); });
  }

  signalling::Response answer_on_loop(const signalling::Request& request) {
    return on_loop([&] {
      signalling::Response response;
      if (request.reload()) response.set_error(reload());
      if (!has_begun_ && !request.reload())
        response.set_error(
            fmt::format("it is waiting for the daemon at {}: {}", options_.target, complaint_));
      *response.mutable_status() = status_of(router_, config_.file, request.show());
      return response;
    });
  }

  void connect(uint64_t connection, const v1::Config& own, const NodeFacts& facts) {
    spdlog::info("programming the daemon at {}", options_.target);
    connection_ = connection;
    complaint_.clear();
    follow(facts);
    Found found = find_entries(own);
    if (!std::exchange(has_begun_, true)) {
      std::vector<Ipv4> neighbors;
      for (const v1::Link& link : own.links()) {
        if (const Ipv4 neighbor = neighbor_of_link(link.name()); neighbor != Ipv4::kNone)
          neighbors.push_back(neighbor);
      }
      router_.recover(std::move(found.entries), neighbors);
      follow_file();
    }
    programmer_.start_over(std::move(found));
    programmer_.links().start_over(own, facts.counters, router_.context.now);
  }

  void follow(const NodeFacts& facts) {
    facts_ = facts;
    linux_view_.ports.clear();
    for (const v1::PortCounters& port : facts.counters.ports()) {
      if (!port.linux_interface().empty()) linux_view_.ports[port.linux_interface()] = port.name();
    }
    follow_surroundings();
  }

  void follow_surroundings() {
    linux_view_.read(questions_);
    Settings settings = settings_of(config_, linux_view_, facts_);
    const Settings& old = router_.context.settings;
    for (const Interface& interface : settings.interfaces) {
      const Interface* before = old.interface_named(interface.name);
      if (connection_ != 0 &&
          interface.problem != (before == nullptr || !has_begun_ ? "" : before->problem))
        spdlog::info("interface {}: {}", interface.name,
                     interface.problem.empty() ? "up" : interface.problem);
    }
    if (settings.code_points != old.code_points && ospf_) start_ospf();
    router_.configure(std::move(settings));
    linked_.clear();
  }

  void start_ospf() {
    const signalling::Ospf& ospf = config_.file.ospf();
    ospf_.reset();
    if (config_.file.has_ospf())
      ospf_ = std::make_unique<OspfClient>(router_, ospf.api(), ospf.opaque_type());
  }

  void follow_file(const signalling::File& before = {}) {
    const signalling::File& file = config_.file;
    if (file.ospf().SerializeAsString() != before.ospf().SerializeAsString()) start_ospf();
    if (file.isis_vty() != before.isis_vty()) {
      isis_.reset();
      if (!file.isis_vty().empty()) isis_ = std::make_unique<IsisReader>(router_, file.isis_vty());
    }
    router_.database.assume(config_.routers, file.legacy(), config_.settings.router_id);
    for (const std::string& warning : config_.warnings()) spdlog::warn("{}", warning);
    router_.tunnels.configure(std::move(config_.tunnels), ospf_ || isis_);
  }

  /// Returns why not. Nothing has changed then.
  std::string reload() {
    try {
      if (options_.file == "-") throw std::runtime_error("its file was standard input");
      Config fresh = Config::read(options_.file);
      if (fresh.settings.router_id != config_.settings.router_id)
        throw std::runtime_error(options_.file + ": router_id: it changes only with a restart");
      const Config before = std::exchange(config_, std::move(fresh));
      follow_surroundings();
      if (has_begun_) follow_file(before.file);
      spdlog::info("read {} again", options_.file);
      return "";
    } catch (const std::runtime_error& error) {
      spdlog::error("cannot reload: {}", error.what());
      return error.what();
    }
  }

  void want_links() {
    const auto neighbors = std::views::keys(router_.lsr.neighbors().all());
    if (std::ranges::equal(neighbors, linked_)) return;
    linked_.assign(neighbors.begin(), neighbors.end());
    std::map<Ipv4, v1::Link> links;
    for (const Ipv4 neighbor : linked_) {
      if (const Interface* interface = router_.context.settings.interface_toward(neighbor))
        links[neighbor] = link_to(neighbor, *interface, config_, linux_view_);
    }
    programmer_.links().want(std::move(links));
  }

  void program() {
    if (connection_ == 0) return;
    want_links();
    std::optional<v1::ApplyRequest> next = programmer_.next_batch();
    if (!next) return;
    const auto answer = [this, connection = connection_](v1::ApplyRequest batch,
                                                         const std::optional<CallError>& refusal) {
      mailbox_.post([this, connection, batch = std::move(batch),
                     why = std::string(refusal ? refusal->what() : "")] {
        if (connection == connection_) programmer_.take_answer(batch, why);
      });
    };
    session_.send(connection_, std::move(*next), answer);
  }

  void show_figures() {
    next_figures_ = router_.context.now + std::chrono::seconds(1);
    const auto tunnels = std::views::values(router_.tunnels.all());
    sd_notify(0, fmt::format("STATUS={} sessions; {} of {} tunnels and bypasses up{}",
                             router_.lsr.sessions().size(),
                             std::ranges::count_if(tunnels, &Tunnel::is_up), tunnels.size(),
                             connection_ == 0 ? "; no daemon" : "")
                     .c_str());
    if (metrics_.is_on())
      metrics_.show(metrics_of(router_, connection_ != 0, ospf_ && ospf_->is_connected()));
  }

  const SpeakerOptions& options_;
  const Descriptor& hangups_;
  Config config_;
  LogLimit log_limit_;
  LinuxView linux_view_;
  NodeFacts facts_;
  Netlink questions_;
  Netlink notifications_{RTMGRP_LINK | RTMGRP_IPV4_IFADDR};
  Router router_;
  Sockets sockets_;
  Programmer programmer_;
  std::unique_ptr<OspfClient> ospf_;
  std::unique_ptr<IsisReader> isis_;
  std::vector<Ipv4> linked_;
  bool has_begun_ = false;
  uint64_t connection_ = 0;  // none
  std::string complaint_ = "it has not answered yet";
  Time next_figures_;
  MetricsServer metrics_;
  Mailbox mailbox_;
  ControlServer control_;
  Session session_;
};

}  // namespace

void run_speaker(SpeakerOptions options) {
  // Better than that of braid-frr, so that a tunnel's prefixes take the tunnel.
  constexpr uint32_t kPreference = 50;
  const Descriptor hangups = catch_hangups();
  begin_agent("braid-rsvp", options.owner, options.target, options.security);
  if (!options.owner.preference) options.owner.preference = kPreference;
  Speaker speaker(options, hangups);
  sd_notify(0, "READY=1");
  for (Ms patience{};;) patience = speaker.run_round(patience);
}

}  // namespace braid::rsvp
