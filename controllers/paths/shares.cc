// The lowest utilisation at which all traffic passes is set by one cut, whose links all reach it.
// With their flows fixed, each side of the cut is a smaller problem of the same kind.
#include "controllers/paths/shares.h"

#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "controllers/paths/residual.h"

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
/// By vertex: whether it lies before the cut.
using Cut = std::vector<bool>;

/// The lowest at which the channels carry `amount` together.
double utilization_for(const Channels& cut, double amount) {
  double low = 0;
  double high = 0;
  for (const Channel* channel : cut) {
    for (const Channel::Span& span : channel->spans)
      high = std::max(high, (amount / span.portion + span.reserved) / span.capacity);
  }
  for (int step = 0; step < 80 && high - low > 1e-15 * high; ++step) {
    const double middle = (low + high) / 2;
    double room = 0;
    for (const Channel* channel : cut) room += channel->room_at(middle);
    (room < amount ? low : high) = middle;
  }
  return high;
}

int64_t in_grains(double amount) {
  return static_cast<int64_t>(amount * kGrains + (amount < 0 ? -0.5 : 0.5));
}

class Leveller {
 public:
  /// By vertex: what enters there, or leaves if negative.
  explicit Leveller(std::vector<double> supply)
      : supply_(std::move(supply)), own_(supply_.size()) {}

  void level(Channels all) {
    pending_.push_back({std::move(all)});
    while (!pending_.empty()) {
      Part part = std::move(pending_.back());
      pending_.pop_back();
      if (!part.channels.empty()) divide(std::move(part));
    }
  }

 private:
  struct Part {
    Channels channels;
    /// Those that were in the way of the larger part. One is often this one's, or near it.
    std::vector<Cut> hints;
  };

  /// Raises the utilisation to what each cut in the way needs, until none is left.
  void divide(Part part) {
    constexpr size_t kHints = 4;
    Residual flow = take_up(part.channels);
    double utilization = 0;
    Cut tightest;
    const auto meets = [&](const Cut& cut) {
      const double before = std::exchange(utilization, needed_by(cut, part.channels, utilization));
      if (utilization > before) tightest = cut;
      return utilization > before;
    };
    std::ranges::for_each(part.hints, meets);
    do {
      for (size_t n = 0; n < part.channels.size(); ++n)
        flow.set_capacity(n, in_grains(part.channels[n]->room_at(utilization)));
      const Cut reached = flow.fill();
      Cut& cut = *part.hints.emplace(part.hints.begin(), supply_.size());
      for (size_t own = 0; own < vertices_.size(); ++own) cut[vertices_[own]] = reached[own];
    } while (meets(part.hints[0]));
    part.hints.erase(part.hints.begin());
    std::erase(part.hints, tightest);
    part.hints.resize(std::min(part.hints.size(), kHints));

    std::array<Channels, 2> sides;
    for (size_t n = 0; n < part.channels.size(); ++n) {
      Channel& channel = *part.channels[n];
      channel.flow = static_cast<double>(flow.flow(n)) / kGrains;
      if (!tightest.empty() && tightest[channel.from] == tightest[channel.to]) {
        sides[tightest[channel.from] ? 1 : 0].push_back(&channel);
        continue;
      }
      supply_[channel.from] -= channel.flow;
      supply_[channel.to] += channel.flow;
    }
    for (Channels& side : sides) pending_.push_back({std::move(side), part.hints});
  }

  /// The flow that the channels have so far, over their own vertices alone.
  Residual take_up(const Channels& channels) {
    vertices_.clear();
    std::vector<int64_t> supply;
    const auto own = [&](size_t vertex) {
      size_t& number = own_[vertex];
      if (number < vertices_.size() && vertices_[number] == vertex) return number;
      vertices_.push_back(vertex);
      supply.push_back(in_grains(supply_[vertex]));
      return number = vertices_.size() - 1;
    };
    std::vector<Pipe> pipes;
    pipes.reserve(channels.size());
    for (const Channel* channel : channels)
      pipes.push_back({own(channel->from), own(channel->to), in_grains(channel->flow)});
    return {pipes, std::move(supply)};
  }

  double needed_by(const Cut& cut, const Channels& channels, double utilization) const {
    double amount = 0;
    for (const size_t vertex : vertices_) amount += cut[vertex] ? supply_[vertex] : 0;
    if (amount <= kNegligible) return utilization;
    Channels crossing;
    double room = kNegligible;
    for (Channel* channel : channels) {
      if (!cut[channel->from] || cut[channel->to]) continue;
      crossing.push_back(channel);
      room += channel->room_at(utilization);
    }
    return amount > room ? std::max(utilization_for(crossing, amount), utilization) : utilization;
  }

  std::vector<double> supply_;
  std::vector<Part> pending_;
  std::vector<size_t> vertices_;  // of the part in hand
  std::vector<size_t> own_;       // each one's place there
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
