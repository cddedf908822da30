// The lowest utilisation at which all traffic passes is set by one cut, whose links all reach it.
// With their flows fixed, each side of the cut is a smaller problem of the same kind.
#include "controller/plan/shares.h"

#include <cmath>

#include "controller/plan/max_flow.h"

namespace braid::controller {
namespace {

/// Amounts are parts of the DAG's traffic. Max-flow counts them in whole grains.
constexpr double kGrains = 1e13;
constexpr double kNegligible = 1e-9;

struct Channel {
  struct Span {
    double capacity;
    double reserved;
  };

  size_t from;
  size_t to;
  std::vector<Span> spans;  // none: the way out at an egress
  double flow = 0;

  double room_at(double utilization) const {
    double room = 2;  // more than there is
    for (const Span& span : spans)
      room = std::clamp(utilization * span.capacity - span.reserved, 0.0, room);
    return room;
  }
};

using Channels = std::vector<Channel*>;

/// The lowest at which the channels carry `amount` together.
double utilization_for(const Channels& cut, double amount) {
  double low = 0;
  double high = 0;
  for (const Channel* channel : cut) {
    for (const Channel::Span& span : channel->spans)
      high = std::max(high, (amount + span.reserved) / span.capacity);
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
    std::unordered_map<size_t, size_t> vertices;
    for (const Channel* channel : part) {
      for (const size_t end : {channel->from, channel->to}) vertices.emplace(end, vertices.size());
    }
    double utilization = 0;
    std::vector<bool> before_cut;
    MaxFlow flow;
    while (true) {
      flow = push(part, vertices, utilization);
      Channels cut;
      double amount = 0;
      for (const auto& [vertex, own] : vertices)
        amount += flow.on_source_side[own] ? supply_[vertex] : 0;
      for (Channel* channel : part) {
        if (flow.on_source_side[vertices[channel->from]] &&
            !flow.on_source_side[vertices[channel->to]])
          cut.push_back(channel);
      }
      double room = kNegligible;
      for (const Channel* channel : cut) room += channel->room_at(utilization);
      const double needed = amount > room ? utilization_for(cut, amount) : 0;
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

  MaxFlow push(const Channels& part, const std::unordered_map<size_t, size_t>& vertices,
               double utilization) const {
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
    if (bandwidth_mbps == 0) return {capacity / widest, 0};
    return {capacity / bandwidth_mbps, reserved[way] / bandwidth_mbps};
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

}  // namespace

void minimize_utilization(Dag& dag, const Network& network, const Reservations& reserved,
                          double bandwidth_mbps) {
  std::vector<Channel> channels = channels_of(dag, network, reserved, bandwidth_mbps);
  std::vector<double> supply;
  const double entering = dag.part_of_each_ingress();
  for (const Junction& junction : dag.junctions) supply.push_back(junction.ingress ? entering : 0);
  supply.push_back(-1);
  Channels all;
  for (Channel& channel : channels) all.push_back(&channel);
  Leveller(std::move(supply)).level(std::move(all));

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
  dag.pour();
}

std::vector<uint32_t> whole_shares(std::span<const double> weights) {
  std::vector<uint32_t> shares(weights.size(), 1);
  const double largest = std::ranges::max(weights);
  if (largest == 0) return shares;
  const auto is_exact = [&](double top) {
    return std::ranges::all_of(weights, [&](double weight) {
      return std::abs(std::remainder(weight / largest * top, 1)) < 1e-8 * top;
    });
  };
  uint32_t top = 1;
  while (top < UINT16_MAX && !is_exact(top)) ++top;
  for (size_t n = 0; n < weights.size(); ++n) shares[n] = std::lround(weights[n] / largest * top);
  return shares;
}

}  // namespace braid::controller
