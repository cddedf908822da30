// What label routes, IP routes and pseudowires have in common: where their frames go, and how.
#pragma once

#include "rib/features/multipath/multipath.h"
#include "rib/features/next_hop/next_hop.h"

namespace braid {

/// A view of those fields.
struct Forwarding {
  template <class Route>
  explicit Forwarding(const Route& route)
      : next_hops(route.next_hops()),
        group(route.group()),
        junction(route.junction()),
        backup_group(route.backup_group()),
        labels(route.labels()),
        entropy(route.entropy()),
        multipath(route.has_multipath() ? &route.multipath() : nullptr),
        bandwidth(route.has_bandwidth() ? &route.bandwidth() : nullptr),
        balance(route.balance()),
        entropy_label(route.entropy_label()),
        has_entropy(route.has_entropy()),
        carries_labels(!std::is_same_v<Route, v1::IpRoute>),
        ends_in_pseudowire_label(std::is_same_v<Route, v1::Pseudowire>) {
    if constexpr (std::is_same_v<Route, v1::LabelRoute>)
      ends_in_pseudowire_label = route.has_stitch();
  }

  Demand demand() const {
    return {.lsp = multipath,
            .bandwidth_mbps = bandwidth == nullptr ? 0 : bandwidth->mbps(),
            .pushes_entropy_label = entropy_label,
            .is_one_flow = entropy.mode() == v1::ENTROPY_MODE_FIXED};
  }

  /// A junction's own label is each next hop's last, and the pair must outlast any via labels.
  uint32_t pair_below() const {
    if (entropy.has_below()) return entropy.below();
    return junction.empty() && !entropy.has_readable_depth() ? 1 : kMaxPushedLabels;
  }

  /// What is left for it of its junction's, which its own labels use up.
  uint8_t oa_depth_inside(uint32_t outer) const {
    return static_cast<uint8_t>(
        carries_labels ? std::max(static_cast<int>(outer) - labels.size(), 1) : 1);
  }

  /// RFC 8662 §4: a router reads from the top down to the entropy label. 0: one pair serves all.
  uint32_t labels_per_pair() const {
    const uint32_t labels = entropy.has_readable_depth() ? entropy.readable_depth() - 2 : 0;
    return labels < kMaxPushedLabels ? labels : 0;
  }

  /// `key` stands for the route in an entropy label that is fixed.
  RouteSpec draft(State& state, std::string_view key) const;
  /// For a route that makes the entropy itself, in place of finding it in a stack.
  void choose_hash(RouteSpec& spec, bool ordered) const;
  void describe(const State& state, Cell route, v1::RouteCounters& report) const;

  const NextHops& next_hops;
  const std::string& group;
  const std::string& junction;
  const std::string& backup_group;
  const google::protobuf::RepeatedField<uint32_t>& labels;
  const v1::Entropy& entropy;
  const v1::LspMultipath* multipath;
  const v1::Bandwidth* bandwidth;
  v1::Balance balance;
  bool entropy_label;
  bool has_entropy;
  bool carries_labels;  // which can stand for ordered aggregates
  bool ends_in_pseudowire_label;

 private:
  void describe_paths(const State& state, const Route& entry, v1::RouteCounters& report) const;
};

/// Who has the route that forwards, and whose wait.
void describe_owners(const Objects& objects, const Kind& kind, const Key& key,
                     v1::RouteCounters& report);

}  // namespace braid
