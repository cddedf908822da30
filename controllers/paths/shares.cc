// The lowest utilisation at which all traffic passes is set by one cut, whose links all reach it.
// With their flows fixed, each side of the cut is a smaller problem of the same kind.
#include "controllers/paths/shares.h"

#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "controllers/paths/max_flow.h"

namespace braid::controller {
namespace {

/// Amounts are parts of the DAG's traffic. Max-flow counts them in whole grains.
constexpr double kGrains = 1e13;
constexpr double kNegligible = 1e-9;

struct Channel {
  struct Span {
    double capacity;
    double reserved;
    Way way;
    double portion = 1;  // of the way, where bridges share it
  };

  size_t from;
  size_t to;
  std::vector<Span> spans;  // none: the way out at an egress
  double flow = 0;

  double room_at(double utilization) const {
    double room = 2;  // more than there is
    for (const Span& span : spans)
      room = std::clamp((utilization * span.capacity - span.reserved) * span.portion, 0.0, room);
    return room;
  }
};

using Channels = std::vector<Channel*>;
/// Their numbers within one part of the problem.
using Vertices = std::unordered_map<size_t, size_t>;

/// The lowest at which the channels carry `amount` together.
double utilization_for(const Channels& cut, double amount) {
  double low = 0;
  double high = 0;
  for (const Channel* channel : cut) {
    for (const Channel::Span& span : channel->spans)
      high = std::max(high, (amount / span.portion + span.reserved) / span.capacity);
  }
  for (int step = 0; step < 80; ++step) {
    const double middle = (low + high) / 2;
    double room = 0;
    for (const Channel* channel : cut) room += channel->room_at(middle);
    (room < amount ? low : high) = middle;
  }
  return high;
}

class Leveller {
 public:
  /// By vertex: what enters there, or leaves if negative.
  explicit Leveller(std::vector<double> supply) : supply_(std::move(supply)) {}

  void level(Channels all) {
    pending_.push_back(std::move(all));
    while (!pending_.empty()) {
      const Channels part = std::move(pending_.back());
      pending_.pop_back();
      if (!part.empty()) divide(part);
    }
  }

 private:
  /// Raises the utilisation to what each cut in the way needs, until none is left.
  void divide(const Channels& part) {
    Vertices vertices;
    for (const Channel* channel : part) {
      for (const size_t end : {channel->from, channel->to}) vertices.emplace(end, vertices.size());
    }
    double utilization = 0;
    std::vector<bool> before_cut;
    MaxFlow flow;
    while (true) {
      flow = push(part, vertices, utilization);
      const double needed = needed_by_cut(part, vertices, flow.on_source_side, utilization);
      if (needed <= utilization) break;
      utilization = needed;
      before_cut = flow.on_source_side;
    }

    std::array<Channels, 2> sides;
    for (size_t n = 0; n < part.size(); ++n) {
      Channel& channel = *part[n];
      if (!before_cut.empty() &&
          before_cut[vertices[channel.from]] == before_cut[vertices[channel.to]]) {
        sides[before_cut[vertices[channel.from]] ? 1 : 0].push_back(&channel);
        continue;
      }
      channel.flow = static_cast<double>(flow.by_pipe[n]) / kGrains;
      supply_[channel.from] -= channel.flow;
      supply_[channel.to] += channel.flow;
    }
    for (Channels& side : sides) pending_.push_back(std::move(side));
  }

  double needed_by_cut(const Channels& part, const Vertices& vertices,
                       const std::vector<bool>& before_cut, double utilization) const {
    double amount = 0;
    for (const auto& [vertex, own] : vertices) amount += before_cut[own] ? supply_[vertex] : 0;
    Channels cut;
    double room = kNegligible;
    for (Channel* channel : part) {
      if (!before_cut[vertices.at(channel->from)] || before_cut[vertices.at(channel->to)]) continue;
      cut.push_back(channel);
      room += channel->room_at(utilization);
    }
    return amount > room ? utilization_for(cut, amount) : utilization;
  }

  MaxFlow push(const Channels& part, const Vertices& vertices, double utilization) const {
    const size_t source = vertices.size();
    const size_t sink = source + 1;
    std::vector<Pipe> pipes;
    const auto add = [&](size_t from, size_t to, double amount) {
      pipes.push_back({from, to, std::llround(amount * kGrains)});
    };
    for (const Channel* channel : part)
      add(vertices.at(channel->from), vertices.at(channel->to), channel->room_at(utilization));
    for (const auto& [vertex, own] : vertices) {
      if (supply_[vertex] > 0) add(source, own, supply_[vertex]);
      if (supply_[vertex] < 0) add(own, sink, -supply_[vertex]);
    }
    return max_flow(sink + 1, pipes, source, sink);
  }

  std::vector<double> supply_;
  std::vector<Channels> pending_;
};

/// For each junction its next hops, and then its way out if it has one.
std::vector<Channel> channels_of(const Dag& dag, const Network& network,
                                 const Reservations& reserved, double bandwidth_mbps) {
  double widest = 1;
  for (const Link& link : network.links) {
    if (link.bandwidth_mbps != kUnlimited) widest = std::max(widest, link.bandwidth_mbps);
  }
  const auto span_of = [&](Way way) -> Channel::Span {
    double capacity = network.link(way).bandwidth_mbps;
    if (capacity == kUnlimited) capacity = std::max(widest, reserved[way] + bandwidth_mbps);
    // Traffic of unknown size is shared out by the capacities alone.
    if (bandwidth_mbps == 0) return {capacity / widest, 0, way};
    return {capacity / bandwidth_mbps, reserved[way] / bandwidth_mbps, way};
  };
  std::vector<Channel> channels;
  for (size_t place = 0; place < dag.junctions.size(); ++place) {
    for (const NextHop& hop : dag.junctions[place].next_hops) {
      channels.push_back({place, dag.place(hop.to)});
      for (const Way way : hop.ways) channels.back().spans.push_back(span_of(way));
    }
    if (dag.junctions[place].egress) channels.push_back({place, dag.junctions.size()});
  }
  return channels;
}

/// Divides each way among its channels as their flows are. True if that changes anything.
bool divide_ways(std::vector<Channel>& channels) {
  // No portion is 0, so that a channel without flow can get some again.
  const auto claim = [](const Channel& channel) { return std::max(channel.flow, kNegligible); };
  std::map<Way, double> claims;
  for (const Channel& channel : channels) {
    for (const Channel::Span& span : channel.spans) claims[span.way] += claim(channel);
  }
  bool changed = false;
  for (Channel& channel : channels) {
    for (Channel::Span& span : channel.spans) {
      const double before = std::exchange(span.portion, claim(channel) / claims[span.way]);
      changed |= std::abs(span.portion - before) > kNegligible;
    }
  }
  return changed;
}

/// A flow cannot express a limit on several channels together, so bridges get portions of a way
/// that they share. Each round moves these to where they are wanted, and makes no link fuller than
/// the fullest before.
void level_channels(std::vector<Channel>& channels, const std::vector<double>& supply) {
  constexpr int kRounds = 64;
  Channels all;
  all.reserve(channels.size());
  for (Channel& channel : channels) all.push_back(&channel);
  divide_ways(channels);
  for (int round = 0; round < kRounds; ++round) {
    Leveller(supply).level(all);
    if (!divide_ways(channels)) return;
  }
}

/// The smallest for a fraction that is as good as `ratio`, by its continued fraction.
int64_t denominator_of(double ratio) {
  double before = 0;
  double now = 1;
  double rest = ratio;
  while (now < UINT16_MAX && std::abs(std::remainder(ratio * now, 1)) > 1e-8 * now) {
    rest = 1 / (rest - std::floor(rest));
    before = std::exchange(now, std::floor(rest) * now + before);
  }
  return std::llround(std::min<double>(now, UINT16_MAX));
}

}  // namespace

void minimize_utilization(Dag& dag, const Network& network, const Reservations& reserved,
                          double bandwidth_mbps) {
  std::vector<Channel> channels = channels_of(dag, network, reserved, bandwidth_mbps);
  std::vector<double> supply;
  supply.reserve(dag.junctions.size() + 1);
  const double entering = dag.part_of_each_ingress();
  for (const Junction& junction : dag.junctions) supply.push_back(junction.ingress ? entering : 0);
  supply.push_back(-1);
  level_channels(channels, supply);

  auto channel = channels.begin();
  for (Junction& junction : dag.junctions) {
    std::vector<double> flows(junction.next_hops.size() + (junction.egress ? 1 : 0));
    for (double& flow : flows) {
      flow = channel->flow > 10 * kNegligible ? channel->flow : 0;
      ++channel;
    }
    const std::vector<uint32_t> shares = whole_shares(flows);
    for (size_t n = 0; n < junction.next_hops.size(); ++n) junction.next_hops[n].share = shares[n];
    if (junction.egress) junction.egress_share = shares.back();
  }
  dag.prune();
  dag.pour();
}

std::vector<uint32_t> whole_shares(std::span<const double> weights) {
  std::vector<uint32_t> shares(weights.size(), 1);
  const double largest = std::ranges::max(weights);
  if (largest == 0) return shares;
  int64_t top = 1;
  for (const double weight : weights)
    top = std::min<int64_t>(std::lcm(top, denominator_of(weight / largest)), UINT16_MAX);
  for (size_t n = 0; n < weights.size(); ++n)
    shares[n] = std::lround(weights[n] / largest * static_cast<double>(top));
  return shares;
}

}  // namespace braid::controller
