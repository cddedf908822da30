#include "rib/features/route/forwarding.h"

#include "pipelines/entropy/hash.h"
#include "rib/features/group/group.h"
#include "rib/features/junction/install.h"
#include "rib/features/junction/report.h"
#include "rib/features/policer/policer.h"

namespace braid {
namespace {

/// What enters a junction takes on its attributes, and keeps those of its own that are stricter.
void inherit(const InstalledJunction& junction, const Forwarding& route, RouteSpec& spec) {
  const LspAttributes& outer = junction.lsp;
  if (!outer.signalled) return;
  LspAttributes& own = spec.lsp;
  own.signalled = true;
  own.ip_forbidden |= outer.ip_forbidden;
  own.ip_allowed = (own.ip_allowed || outer.ip_allowed) && !own.ip_forbidden;
  if (outer.oa_depth == 0) return;
  const uint8_t depth = route.oa_depth_inside(outer.oa_depth);
  own.oa_depth = own.oa_depth == 0 ? depth : std::min(own.oa_depth, depth);
  if (outer.oa_depth > 1) return;
  // All its routes together are the one ordered aggregate.
  if (!route.entropy.has_value()) spec.operand = label_standing_for(route.junction);
  // Some link on the way may keep its order by nothing but a fixed entropy label.
  spec.features |= feature_if(junction.uses_entropy_label, Route::kPushPair);
}

/// As Outgoing::push_labels places them.
void place_entropy_labels(const Route& route, bool last_is_pseudowire, NextHopStates& hops) {
  if (!route.has(Route::kPushPair)) return;
  const bool keeps_last = last_is_pseudowire && !route.has(Route::kInnerLabels);
  const int step = route.has(Route::kPushPairs) ? route.labels_per_pair : kMaxPushedLabels;
  for (v1::NextHopState& hop : hops) {
    const auto labels = std::ranges::count_if(
        hop.labels(), [](uint32_t label) { return label != raw(Label::kImplicitNull); });
    const int last =
        std::min<int>(route.pair_below, static_cast<int>(labels) - (keeps_last ? 1 : 0));
    for (int above = (last - 1) % step + 1; last > 0 && above <= last; above += step)
      hop.add_entropy_labels_below(above);
  }
}

}  // namespace

RouteSpec Forwarding::draft(State& state, std::string_view key) const {
  RouteSpec spec{.features = feature_if(entropy_label, Route::kPushPair),
                 .lsp = demand().attributes(),
                 .pair_below = static_cast<uint8_t>(pair_below()),
                 .labels_per_pair = static_cast<uint8_t>(labels_per_pair()),
                 .operand = entropy.has_value() ? entropy.value() : label_standing_for(key)};
  spec.inner_labels.assign(labels.begin(), labels.end());
  if (bandwidth != nullptr) spec.policer = policer_of(*bandwidth);
  spec.next_hops = hop_set_of(state, next_hops, balance, backup_group);
  if (!group.empty()) spec.group = state.part<InstalledGroups>().drafted(group);
  if (junction.empty()) return spec;
  const InstalledJunction& entered = state.part<InstalledJunctions>().drafted(junction);
  spec.group = entered.group;
  spec.shared_policer = entered.policer;
  inherit(entered, *this, spec);
  return spec;
}

void Forwarding::choose_hash(RouteSpec& spec, bool ordered) const {
  using Start = KeyPolicy::Start;
  if (ordered || entropy.mode() == v1::ENTROPY_MODE_FIXED) {
    spec.features |= Route::kFixedHash;
  } else if (entropy.mode() == v1::ENTROPY_MODE_RANDOM && spec.lsp.oa_depth == 0) {
    spec.features |= Route::kRandomHash;
  } else {
    return;
  }
  spec.keys = {.start = spec.keys.start == Start::kStack || spec.keys.start == Start::kIp
                            ? spec.keys.start
                            : Start::kEthernet};
}

void Forwarding::describe(const State& state, Cell route, v1::RouteCounters& report) const {
  const Tables& tables = state.tables.tables();
  const CounterBank& counters = state.tables.counters();
  const Route& entry = tables.route(route);
  const Traffic traffic = counters.route(entry.counter);
  report.set_packets(traffic.packets);
  report.set_bytes(traffic.bytes);
  if (entry.has(Route::kPoliced))
    report.set_excess_packets(
        counters.route(tables.at<Policer>(entry.policer)->excess_counter).packets);
  report.set_group(group);
  report.mutable_labels()->Add(labels.begin(), labels.end());
  report.set_junction(junction);
  report.set_flow_label(entry.has(Route::kFlowLabel));
  describe_paths(state, entry, report);
  place_entropy_labels(entry, ends_in_pseudowire_label, *report.mutable_next_hops());
  place_entropy_labels(entry, ends_in_pseudowire_label, *report.mutable_backup_next_hops());
}

void Forwarding::describe_paths(const State& state, const Route& entry,
                                v1::RouteCounters& report) const {
  if (!junction.empty()) {
    const v1::JunctionStatus status = describe_junction(state, junction);
    *report.mutable_next_hops() = status.next_hops();
    const auto has_flows = [](const v1::NextHopState& hop) { return hop.fraction() > 0; };
    if (std::ranges::any_of(status.backup_next_hops(), has_flows))
      *report.mutable_backup_next_hops() = status.backup_next_hops();
    return;
  }
  const v1::Group shared = group.empty() ? v1::Group() : state.objects.get(kGroups, group);
  describe_next_hops(state, group.empty() ? next_hops : shared.next_hops(), entry.buckets,
                     *report.mutable_next_hops());
  if (!state.tables.is_on_backup(entry.buckets)) return;
  const std::string& backup = group.empty() ? backup_group : shared.backup_group();
  report.set_active_backup_group(backup);
  describe_next_hops(state, state.objects.get(kGroups, backup).next_hops(),
                     state.part<InstalledGroups>().published(backup),
                     *report.mutable_backup_next_hops());
}

void describe_owners(const Objects& objects, const Kind& kind, const Key& key,
                     v1::RouteCounters& report) {
  Candidates all = objects.of(kind).candidates(key);
  objects.owners.rank(all);
  for (const Packed* route : all) {
    const Owner& owner = objects.owners[route->owner()];
    const auto fill = [&](auto& entry) {
      entry.set_owner(owner.name);
      entry.set_preference(owner.preference());
    };
    report.owner().empty() ? fill(report) : fill(*report.add_waiting());
  }
}

}  // namespace braid
