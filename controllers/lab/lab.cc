#include "controllers/lab/lab.h"

#include <thread>
#include <utility>

#include "common/process.h"

namespace braid::controller {
namespace {

using std::chrono::milliseconds;

constexpr std::chrono::seconds kLabPatience{60};

auto time_now() { return std::chrono::steady_clock::now(); }

uint64_t total(const std::map<size_t, Flows>& traffic, uint64_t Flows::* count) {
  uint64_t sum = 0;
  for (const auto& [tunnel, flows] : traffic) sum += flows.*count;
  return sum;
}

Measurement tally(const Flows& flows) {
  return {flows.sent, flows.sent - flows.arrived, flows.reordered};
}

std::vector<bool> liveness(const Network& network) {
  std::vector<bool> up;
  up.reserve(network.links.size());
  for (const Link& link : network.links) up.push_back(link.up);
  return up;
}

}  // namespace

Lab::Lab(Topology topology, ActingOwner owner)
    : testbed_(std::move(topology)),
      controller_(
          {.owner = std::move(owner), .election_id = 1, .longest_retry = milliseconds(100)}) {
  // The tunnels wait until all links are up, or each link would bring them a new version.
  controller_.load([&](const auto&) { return Topology{testbed_.topology().network}; });
  settle();
  testbed_.attach_hosts();
  controller_.load([&](const auto&) { return testbed_.topology(); });
  settle();
  while (!testbed_.are_hosts_up()) step(milliseconds(5));
}

void Lab::step(milliseconds patience) {
  if (interrupted()) throw std::runtime_error("interrupted");
  controller_.step(patience);
  if (time_now() < next_check_) return;
  next_check_ = time_now() + milliseconds(100);
  testbed_.require_running();
  if (const std::string refusal = controller_.refusal(); !refusal.empty())
    throw std::runtime_error(refusal);
}

bool Lab::is_settled() const {
  const Network& network = plan().network;
  return controller_.is_settled() && std::ranges::all_of(network.nodes, &Node::reachable) &&
         std::ranges::all_of(network.links,
                             [&](const Link& link) { return link.up != cut_.contains(link.name); });
}

void Lab::settle() {
  for (const Time deadline = time_now() + kLabPatience; !is_settled(); step(milliseconds(20))) {
    if (time_now() > deadline) throw std::runtime_error("the links and tunnels do not come up");
  }
  testbed_.route(plan().network);
}

bool Lab::send_one(size_t tunnel, Flows& flows) {
  // An ingress that is cut off has no share in the plan, so its flows go to the others.
  const Tunnel& planned = plan().tunnels[tunnel];
  const std::vector<NodeId>& ingresses = planned.intent.ingresses;
  const auto is_served = [&](NodeId node) { return planned.dag.has(node); };
  const size_t served = std::ranges::count_if(ingresses, is_served);
  if (served == 0) return false;
  size_t skip = flows.next_flow() % served;
  const NodeId ingress =
      *std::ranges::find_if(ingresses, [&](NodeId node) { return is_served(node) && skip-- == 0; });
  if (!testbed_.hosts().at(ingress).send(flows.next_frame())) return false;
  ++flows.sent;
  return true;
}

void Lab::pump(std::map<size_t, Flows>& traffic, uint64_t window,
               const std::function<bool()>& goes_on) {
  const uint64_t dropped_before = testbed_.frames_dropped();
  uint64_t dropped = 0;
  const auto under_way = [&] {
    const uint64_t sent = total(traffic, &Flows::sent);
    return sent - std::min(sent, total(traffic, &Flows::arrived) + dropped);
  };
  Time progress = time_now();
  for (bool sending = true; sending || under_way() > 0; step({})) {
    for (bool any = true; any && (sending = sending && goes_on()) && under_way() < window;) {
      any = false;
      for (auto& [tunnel, flows] : traffic) any |= send_one(tunnel, flows);
    }
    std::this_thread::sleep_for(std::chrono::microseconds(300));
    const uint64_t before = under_way();
    for (auto& [node, host] : testbed_.hosts()) {
      host.receive([&](std::span<const uint8_t> frame) {
        for (auto& [tunnel, flows] : traffic) flows.take(frame);
      });
    }
    // The daemons' counters tell a lost packet from one that a busy machine keeps waiting.
    if (under_way() == before && time_now() - progress > milliseconds(50))
      dropped = testbed_.frames_dropped() - dropped_before;
    if (under_way() < before) progress = time_now();
    if (time_now() - progress > kLabPatience)
      throw std::runtime_error("packets neither arrive nor are dropped");
  }
}

Measurement Lab::measure(size_t tunnel, uint32_t flows) {
  std::map<size_t, Flows> traffic = {{tunnel, Flows(tunnel, flows, ++rounds_)}};
  const Flows& own = traffic.at(tunnel);
  const std::vector<uint64_t> before = testbed_.frames_sent();
  // Half a ring, so that none overflows however long a daemon has to wait for a CPU.
  pump(traffic, HostPort::kSlots / 2, [&] { return own.sent < 2 * uint64_t{flows}; });
  const std::vector<uint64_t> after = testbed_.frames_sent();

  Measurement result = tally(own);
  for (Way way = 0; way < after.size(); ++way) {
    if (after[way] > before[way])
      result.parts[way] =
          static_cast<double>(after[way] - before[way]) / static_cast<double>(own.sent);
  }
  return result;
}

std::vector<Measurement> Lab::cut(const Link& link) {
  constexpr uint32_t kFlows = 1000;
  constexpr uint64_t kWindow = 64;
  std::map<size_t, Flows> traffic;
  for (size_t n = 0; n < plan().tunnels.size(); ++n) traffic.try_emplace(n, n, kFlows, ++rounds_);

  // Every flow is seen on its old path and on its new one, so that overtaking would show.
  const uint64_t margin = 2 * kFlows * traffic.size();
  uint64_t until = margin;
  std::optional<Time> cut_at;
  std::optional<double> replanned_ms;
  pump(traffic, kWindow, [&] {
    const uint64_t sent = total(traffic, &Flows::sent);
    const bool has_paths = std::ranges::any_of(
        plan().tunnels, [](const Tunnel& tunnel) { return !tunnel.dag.junctions.empty(); });
    if (!cut_at && (sent >= until || !has_paths)) {
      cut_at = time_now();
      cut_.insert(link.name);
      testbed_.cut(link);
    }
    if (cut_at && !replanned_ms && is_settled()) {
      replanned_ms = std::chrono::duration<double, std::milli>(time_now() - *cut_at).count();
      until = sent + margin;
    }
    if (cut_at && time_now() - *cut_at > kLabPatience)
      throw std::runtime_error("the tunnels do not recover");
    return !replanned_ms || (has_paths && sent < until);
  });
  settle();

  std::vector<Measurement> results;
  for (const auto& [tunnel, flows] : traffic)
    results.emplace_back(tally(flows)).replanned_ms = replanned_ms;
  return results;
}

void Lab::stay() {
  for (std::vector<bool> routed = liveness(plan().network); !interrupted();) {
    controller_.step(milliseconds(100));
    testbed_.require_running();
    const std::vector<bool> up = liveness(plan().network);
    if (std::exchange(routed, up) != up) testbed_.route(plan().network);
  }
}

}  // namespace braid::controller
