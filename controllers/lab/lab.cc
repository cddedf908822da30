#include "controllers/lab/lab.h"

#include <numeric>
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

std::vector<size_t> clients_of(const Plan& plan, size_t server) {
  std::vector<size_t> clients;
  const std::optional<Advertisement>& own = plan.tunnels[server].intent.advertisement;
  for (size_t n = 0; own && n < plan.tunnels.size(); ++n) {
    if (plan.tunnels[n].parts().contains(2 * own->link)) clients.push_back(n);
  }
  return clients;
}

uint64_t sum_of(const std::vector<uint64_t>& counts) {
  return std::accumulate(counts.begin(), counts.end(), uint64_t{0});
}

void add_parts(const FramesByWay& frames, uint64_t whole, Measurement& result) {
  for (Way way = 0; way < frames.size(); ++way) {
    const auto sent = static_cast<double>(sum_of(frames[way]));
    if (sent == 0) continue;
    result.parts[way] = sent / static_cast<double>(std::max<uint64_t>(whole, 1));
    if (frames[way].size() == 1) continue;
    for (const uint64_t each : frames[way])
      result.components[way].push_back(static_cast<double>(each) / sent);
  }
}

std::vector<bool> liveness(const Network& network) {
  std::vector<bool> up;
  up.reserve(network.links.size());
  for (const Link& link : network.links) up.push_back(link.up && !link.server);
  return up;
}

}  // namespace

Lab::Lab(Topology topology, ActingOwner owner)
    : testbed_(std::move(topology)),
      controller_(
          {.owner = std::move(owner), .election_id = 1, .longest_retry = milliseconds(100)}) {
  // The tunnels wait until all links are up, or each link would bring them a new version.
  controller_.load([&](const auto&) { return Topology{testbed_.topology().network}; });
  while (!testbed_.do_all_answer()) step(milliseconds(20));
  settle();
  testbed_.attach_hosts();
  controller_.load([&](const auto&) { return testbed_.topology(); });
  settle();
  while (!testbed_.are_links_up()) step(milliseconds(5));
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
         std::ranges::all_of(network.links, [&](const Link& link) {
           return link.server || link.up != cut_.contains(link.name);
         });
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
  const bool polices = std::ranges::any_of(
      traffic, [&](const auto& each) { return plan().tunnels[each.first].intent.carriage.police; });
  const milliseconds stall(polices ? 0 : 50);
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
    if (under_way() == before && time_now() - progress > stall)
      dropped = testbed_.frames_dropped() - dropped_before;
    if (under_way() < before) progress = time_now();
    if (time_now() - progress > kLabPatience)
      throw std::runtime_error("packets neither arrive nor are dropped");
  }
}

std::map<size_t, Flows> Lab::traffic_for(const std::vector<size_t>& tunnels, Load load) {
  std::map<size_t, Flows> traffic;
  for (const size_t n : tunnels) {
    const Tunnel& tunnel = plan().tunnels[n];
    load.ordered = tunnel.intent.is_ordered();
    load.ingresses =
        std::max<uint32_t>(std::ranges::count_if(tunnel.dag.junctions, &Junction::ingress), 1);
    traffic.try_emplace(n, n, load, ++rounds_);
  }
  return traffic;
}

bool Lab::meets_adaptive_shares(size_t tunnel) const {
  const Tunnel& own = plan().tunnels[tunnel];
  if (own.intent.is_ordered()) return false;
  return own.intent.carriage.adaptive || std::ranges::any_of(own.parts(), [&](const auto& each) {
           const Link& link = plan().network.link(each.first);
           return link.adaptive || (link.server && meets_adaptive_shares(link.server->tunnel));
         });
}

Measurement Lab::measure(size_t tunnel, Load load) {
  // Half a ring, so that none overflows however long a daemon has to wait for a CPU.
  constexpr uint64_t kWindow = HostPort::kSlots / 2;
  constexpr uint64_t kHeavyTailedPackets = 100'000;
  const uint64_t packets = load.heavy_tailed ? kHeavyTailedPackets : 2 * uint64_t{load.flows};
  Measurement result{.clients = clients_of(plan(), tunnel)};
  const std::vector<size_t> senders = result.clients.empty() ? std::vector{tunnel} : result.clients;
  if (!load.heavy_tailed) load.flows = std::max<uint32_t>(load.flows / senders.size(), 1);
  for (const size_t n : senders)
    result.flows += plan().tunnels[n].intent.is_ordered() ? 1 : load.flows;

  std::map<size_t, Flows> traffic = traffic_for(senders, load);
  if (meets_adaptive_shares(tunnel)) {
    const Time settled = time_now() + std::chrono::seconds(2);
    pump(traffic, kWindow,
         [&] { return time_now() < settled || total(traffic, &Flows::sent) < packets; });
    traffic = traffic_for(senders, load);
  }
  const FramesByWay before = testbed_.frames_sent();
  const uint64_t policed_before = testbed_.frames_dropped("over_bandwidth");
  const Time began = time_now();
  pump(traffic, kWindow, [&] { return total(traffic, &Flows::sent) < packets; });
  result.seconds = std::chrono::duration<double>(time_now() - began).count();
  result.policed = testbed_.frames_dropped("over_bandwidth") - policed_before;
  result.sent = total(traffic, &Flows::sent);
  result.lost = result.sent - result.policed - total(traffic, &Flows::arrived);
  result.reordered = total(traffic, &Flows::reordered);

  FramesByWay frames = testbed_.frames_sent();
  for (Way way = 0; way < frames.size(); ++way)
    std::ranges::transform(frames[way], before[way], frames[way].begin(), std::minus());
  const std::optional<Advertisement>& own = plan().tunnels[tunnel].intent.advertisement;
  const bool is_entered = own && !result.clients.empty();
  add_parts(frames,
            is_entered ? sum_of(frames[2 * size_t{own->link}]) : result.sent - result.policed,
            result);
  return result;
}

std::vector<Measurement> Lab::cut(const Link& link) {
  constexpr uint32_t kFlows = 1000;
  constexpr uint64_t kWindow = 64;
  std::vector<size_t> all(plan().tunnels.size());
  std::iota(all.begin(), all.end(), 0);
  std::map<size_t, Flows> traffic = traffic_for(all, {kFlows});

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
