#include "controllers/lab/frr_lab.h"

#include <fmt/format.h>
#include <poll.h>
#include <sys/socket.h>

#include <future>
#include <thread>

#include "common/cli/table.h"
#include "common/files/message_writer.h"
#include "controllers/lab/flows.h"
#include "controllers/lab/node_config.h"
#include "controllers/lab/routers.h"
#include "controllers/reference/proto/topology.pb.h"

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

class FrrLab {
 public:
  FrrLab(const LabOptions& options, const Topology& topology)
      : options_(options), topology_(topology), routers_(topology, options.capture) {
    for (NodeId node = 0; node < topology.network.nodes.size(); ++node) {
      if (has_host(topology, node)) sites_.emplace(node, routers_.open_site(node));
    }
  }

  /// Until every tunnel delivers and the nodes are calm. A cut may leave one without a path.
  void converge() {
    const auto start = LabClock::now();
    auto changed = start;
    for (uint64_t revision = 0; LabClock::now() < start + kLongestConvergence;) {
      routers_.require_running();
      std::this_thread::sleep_for(std::chrono::milliseconds(250));
      if (const uint64_t now = routers_.revision(); std::exchange(revision, now) != now)
        changed = LabClock::now();
      if (LabClock::now() < changed + kCalm || (cuts_.empty() && !all_deliver())) continue;
      return say(fmt::format("FRR has converged in {:.1f} s.",
                             std::chrono::duration<double>(changed - start).count()));
    }
    throw std::runtime_error("FRR has not converged in three minutes");
  }

  void measure() {
    const Network& network = topology_.network;
    for (size_t n = 0; n < topology_.intents.size(); ++n) {
      const std::vector<uint64_t> before = routers_.frames_sent();
      Flows flows(n, {options_.flows}, ++round_);
      pump(n, flows, [&] { return flows.sent == uint64_t{2} * options_.flows; });
      const std::vector<uint64_t> after = routers_.frames_sent();

      topology::Measurement result = summary(n, flows);
      Table table({"LINK", "FROM", "TO", ">MEASURED"});
      for (Way way = 0; way < after.size(); ++way) {
        if (after[way] <= before[way]) continue;
        topology::Measurement::Part& line = *result.add_links();
        line.set_link(network.link(way).name);
        line.set_from(network.name(network.from(way)));
        line.set_to(network.name(network.to(way)));
        line.set_measured(static_cast<double>(after[way] - before[way]) /
                          static_cast<double>(flows.sent));
        table.add(
            {line.link(), line.from(), line.to(), fmt::format("{:.2f}%", 100 * line.measured())});
      }
      print(result, "\n" + table.text());
      if (result.lost() + result.reordered() > 0)
        failures_.push_back(result.tunnel() + ": packets were lost or reordered");
    }
  }

  /// Under the first tunnel's traffic.
  void cut(const Link& link) {
    say("Cutting " + link.name + " under traffic.");
    cuts_.push_back(link.name);
    auto cutting = std::async(std::launch::async, [&] {
      std::this_thread::sleep_for(std::chrono::milliseconds(200));
      routers_.cut(link);
      std::this_thread::sleep_for(std::chrono::seconds(2));
    });
    Flows flows(0, {options_.flows}, ++round_);
    pump(0, flows,
         [&] { return cutting.wait_for(std::chrono::seconds(0)) == std::future_status::ready; });
    cutting.get();
    print(summary(0, flows), " across the cut\n");
    converge();
  }

  void finish() {
    for (NodeId node = 0; options_.stay && node < topology_.network.nodes.size(); ++node) {
      fmt::print(stderr, "{}{}:\n  braidctl --target {} show routes\n  vtysh --vty_socket {}/frr\n",
                 node == 0 ? "The nodes stay up until Ctrl-C.\n" : "", topology_.network.name(node),
                 routers_.api_of(node), routers_.folder_of(node));
    }
    while (options_.stay && !interrupted())
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    if (!failures_.empty()) throw std::runtime_error(fmt::to_string(fmt::join(failures_, "\n")));
  }

  void say(const std::string& text) const {
    if (!options_.json) fmt::print("{}\n", text);
    std::fflush(stdout);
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

  topology::Measurement summary(size_t tunnel, const Flows& flows) const {
    topology::Measurement result;
    result.set_tunnel(topology_.intents[tunnel].name);
    for (const std::string& link : cuts_) result.add_cut(link);
    result.set_sent(flows.sent);
    result.set_lost(flows.sent - std::min(flows.arrived, flows.sent));
    result.set_reordered(flows.reordered);
    return result;
  }

  void print(const topology::Measurement& result, const std::string& rest) const {
    if (options_.json) fmt::print("{}\n", to_json(result));
    say(fmt::format("\n{}: {} packets, {} lost, {} out of order{}", result.tunnel(), result.sent(),
                    result.lost(), result.reordered(), rest));
  }

  const LabOptions& options_;
  const Topology& topology_;
  Routers routers_;
  std::map<NodeId, Descriptor> sites_;
  uint32_t round_ = 0;
  Names cuts_;
  Names failures_;
};

}  // namespace

void run_frr_lab(const LabOptions& options, const Topology& topology,
                 const std::vector<Link>& cuts) {
  if (options.trace || !options.svg.empty())
    throw std::runtime_error(
        "--trace and --svg show a plan, and with --signalling frr there is none");
  if (topology.network.nodes.size() > kMaxRouters || topology.intents.empty() ||
      topology.intents.size() > kMaxRoutedTunnels)
    throw std::runtime_error(fmt::format("this lab takes up to {} nodes, and 1 to {} tunnels",
                                         kMaxRouters, kMaxRoutedTunnels));
  if (geteuid() != 0)
    throw std::runtime_error("--signalling frr needs root, for network namespaces and TAP devices");
  if (access("/usr/lib/frr/zebra", X_OK) != 0)
    throw std::runtime_error("--signalling frr needs FRR; run `apt install frr`");

  catch_interruptions();
  if (!options.json) {
    fmt::print("Starting Braid and FRR for {} nodes, joined by {} links.\n",
               topology.network.nodes.size(), topology.network.links.size());
    std::fflush(stdout);
  }
  FrrLab lab(options, topology);
  lab.converge();
  lab.measure();
  for (const Link& link : cuts) {
    lab.cut(link);
    lab.measure();
  }
  lab.finish();
}

}  // namespace braid::controller
