#include "controllers/lab/protocol_lab.h"

#include <fmt/format.h>
#include <poll.h>
#include <sys/socket.h>

#include <future>
#include <thread>

#include "controllers/lab/node_config.h"
#include "controllers/lab/reporter.h"
#include "controllers/lab/rsvp_network.h"

namespace braid::controller {
namespace {

using LabClock = std::chrono::steady_clock;

constexpr size_t kMaxRouters = 64;
constexpr size_t kMaxRoutedTunnels = 256;
/// Less than an af_packet port's ring holds.
constexpr uint64_t kUnderWay = 128;
/// Without a change on any node, the network counts as converged.
constexpr std::chrono::seconds kCalm{4};
constexpr std::chrono::seconds kLongestConvergence{180};

class ProtocolLab {
 public:
  ProtocolLab(const LabOptions& options, const Topology& topology, RsvpNetwork* rsvp)
      : options_(options),
        topology_(topology),
        rsvp_(rsvp),
        reporter_(options),
        routers_(topology, rsvp == nullptr ? Signalling::kFrr : Signalling::kRsvp,
                 options.capture) {
    for (NodeId node = 0; node < topology.network.nodes.size(); ++node) {
      if (has_host(topology, node)) sites_.emplace(node, routers_.open_site(node));
    }
    if (rsvp_ != nullptr) rsvp_->signal(routers_);
    reporter_.list_addresses(topology.network);
  }

  /// Until every tunnel delivers and the nodes are calm. A cut may leave one without a path.
  void converge(LabClock::time_point start) {
    auto changed = start;
    for (uint64_t revision = 0; LabClock::now() < start + kLongestConvergence;) {
      routers_.require_running();
      std::this_thread::sleep_for(std::chrono::milliseconds(250));
      if (const uint64_t now = routers_.revision(); std::exchange(revision, now) != now)
        changed = LabClock::now();
      if (LabClock::now() < changed + kCalm || (reporter_.cuts().empty() && !all_deliver()))
        continue;
      return reporter_.say(fmt::format("{} has converged in {:.1f} s.",
                                       rsvp_ == nullptr ? "FRR" : "RSVP",
                                       std::chrono::duration<double>(changed - start).count()));
    }
    throw std::runtime_error("the network has not converged in three minutes");
  }

  void measure() {
    for (size_t n = 0; n < topology_.intents.size(); ++n) {
      if (const std::string problem = rsvp_ == nullptr ? "" : rsvp_->problem_of(n, routers_);
          !problem.empty()) {
        reporter_.fail(problem);
        continue;
      }
      const Load load{.flows = options_.flows,
                      .ordered = rsvp_ != nullptr && topology_.intents[n].is_ordered()};
      const std::vector<uint64_t> before = routers_.frames_sent();
      Flows flows(n, load, ++round_);
      pump(n, flows, [&] { return flows.sent == uint64_t{2} * options_.flows; });
      const std::vector<uint64_t> after = routers_.frames_sent();

      Measurement measured = tally(flows);
      for (Way way = 0; way < after.size(); ++way) {
        if (after[way] > before[way])
          measured.parts[way] =
              static_cast<double>(after[way] - before[way]) / static_cast<double>(flows.sent);
      }
      if (rsvp_ != nullptr) {
        const Plan plan = rsvp_->plan_like(n, measured.parts, routers_);
        reporter_.judge(plan, plan.tunnels[n], measured, load);
        continue;
      }
      print_unplanned(n, measured);
      if (measured.lost + measured.reordered > 0)
        reporter_.fail(topology_.intents[n].name + ": packets were lost or reordered");
    }
  }

  /// Under the first tunnel's traffic.
  void cut(const Link& link) {
    reporter_.note_cut(link.name);
    const auto start = LabClock::now() + std::chrono::milliseconds(200);
    auto cutting = std::async(std::launch::async, [&] {
      std::this_thread::sleep_until(start);
      routers_.cut(link);
      std::this_thread::sleep_for(std::chrono::seconds(2));
    });
    Flows flows(0, {options_.flows}, ++round_);
    pump(0, flows,
         [&] { return cutting.wait_for(std::chrono::seconds(0)) == std::future_status::ready; });
    cutting.get();
    print_unplanned(0, tally(flows));
    if (rsvp_ != nullptr) rsvp_->note_cut(link);
    converge(LabClock::now());
  }

  void finish() {
    reporter_.save_picture();
    for (NodeId node = 0; options_.stay && node < topology_.network.nodes.size(); ++node) {
      fmt::print(stderr, "{}{}:\n  braidctl --target {} show routes\n  vtysh --vty_socket {}/frr\n",
                 node == 0 ? "The nodes stay up until Ctrl-C.\n" : "", topology_.network.name(node),
                 routers_.api_of(node), routers_.folder_of(node));
      if (rsvp_ != nullptr)
        fmt::print(stderr, "  braid-rsvp --socket {} show sessions\n",
                   routers_.rsvp_socket_of(node));
    }
    while (options_.stay && !interrupted())
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    reporter_.throw_failures();
  }

 private:
  bool all_deliver() {
    for (size_t n = 0; n < topology_.intents.size(); ++n) {
      Flows flows(n, {kUnderWay}, ++round_);
      pump(n, flows, [&] { return flows.sent == kUnderWay; });
      if (flows.arrived < flows.sent) return false;
    }
    return true;
  }

  /// Sends until `is_done`, or until nothing has arrived for some seconds.
  void pump(size_t tunnel, Flows& flows, auto is_done) {
    constexpr int kPatienceMs = 500;
    constexpr int kMostSilences = 6;
    const Intent& intent = topology_.intents[tunnel];
    std::vector<pollfd> egresses;
    egresses.reserve(intent.egresses.size());
    for (const NodeId node : intent.egresses) egresses.push_back({sites_.at(node).get(), POLLIN});
    uint64_t given_up = 0;
    for (int silences = 0; silences < kMostSilences && !interrupted();) {
      const auto under_way = [&] {
        return static_cast<int64_t>(flows.sent - flows.arrived - given_up);
      };
      while (under_way() < int64_t{kUnderWay} && !is_done()) {
        const Flows::Frame frame = flows.next_frame();
        send(sites_.at(intent.ingresses[flows.next_flow() % intent.ingresses.size()]).get(),
             frame.data(), frame.size(), 0);
        ++flows.sent;
      }
      if (flows.arrived >= flows.sent) return;
      const bool is_silent = poll(egresses.data(), egresses.size(), kPatienceMs) == 0;
      silences = is_silent ? silences + 1 : 0;
      if (is_silent) given_up = flows.sent - flows.arrived;
      for (const pollfd& egress : egresses) receive(egress.fd, flows);
    }
  }

  static void receive(int socket, Flows& flows) {
    std::array<uint8_t, sizeof(Flows::Frame) + 1> frame{};
    for (ssize_t size = 0; (size = recv(socket, frame.data(), frame.size(), 0)) > 0;)
      flows.take(std::span(frame).first(size));
  }

  Measurement tally(const Flows& flows) const {
    return {.sent = flows.sent,
            .lost = flows.sent - std::min(flows.arrived, flows.sent),
            .reordered = flows.reordered,
            .flows = options_.flows};
  }

  void print_unplanned(size_t tunnel, const Measurement& measured) const {
    const Plan plan{topology_.network};
    const Tunnel unplanned{{.name = topology_.intents[tunnel].name}};
    topology::Measurement result = summary_of(plan, unplanned, measured);
    add_parts(plan, unplanned, measured, result);
    reporter_.print(result, false);
  }

  const LabOptions& options_;
  const Topology& topology_;
  RsvpNetwork* rsvp_;
  Reporter reporter_;
  Routers routers_;
  std::map<NodeId, Descriptor> sites_;
  uint32_t round_ = 0;
};

}  // namespace

void run_protocol_lab(const LabOptions& options, const topology::File& file,
                      const Topology& topology, const std::vector<Link>& cuts) {
  const bool has_rsvp = options.signalling == "rsvp";
  if (!has_rsvp && (options.trace || !options.svg.empty()))
    throw std::runtime_error(
        "--trace and --svg show a plan, and with --signalling frr there is none");
  if (topology.network.nodes.size() > kMaxRouters || topology.intents.empty() ||
      topology.intents.size() > kMaxRoutedTunnels)
    throw std::runtime_error(fmt::format("this lab takes up to {} nodes, and 1 to {} tunnels",
                                         kMaxRouters, kMaxRoutedTunnels));
  const std::unique_ptr<RsvpNetwork> rsvp =
      has_rsvp ? std::make_unique<RsvpNetwork>(file, topology) : nullptr;
  const std::string option = "--signalling " + options.signalling;
  if (geteuid() != 0)
    throw std::runtime_error(option + " needs root, for network namespaces and TAP devices");
  if (access("/usr/lib/frr/zebra", X_OK) != 0)
    throw std::runtime_error(option + " needs FRR; run `apt install frr`");

  catch_interruptions();
  Reporter(options).say(fmt::format("Starting Braid{} and FRR for {} nodes, joined by {} links.",
                                    has_rsvp ? ", braid-rsvp" : "", topology.network.nodes.size(),
                                    topology.network.links.size()));
  const auto start = LabClock::now();
  ProtocolLab lab(options, topology, rsvp.get());
  lab.converge(start);
  lab.measure();
  for (const Link& link : cuts) {
    lab.cut(link);
    lab.measure();
  }
  lab.finish();
}

}  // namespace braid::controller
