#include "dataplane/tables/table_store.h"

namespace braid {

static_assert(2 * kRouteIds * sizeof(TrafficCounter) <= UINT32_MAX, "for Burst::counter_offset");

// A route can have a second counter for its policer.
TableStore::TableStore(unsigned workers)
    : readers_(workers + 1), counters_(workers + 1, 2 * kRouteIds, kLinkIds) {
  set_node({});
  set_punt_rates({});
  commit();
}

void TableStore::set_punt_rates(const PuntRates& rates) {
  constexpr size_t kSize = kPuntClasses.size() * sizeof(PuntLimits);
  if (punt_limits_ != Cell{}) {
    if (rates == punt_rates_) return;
    arena_.retire(punt_limits_, kSize);
  }
  punt_rates_ = rates;
  punt_limits_ = arena_.allocate(kSize);
  for (size_t n = 0; n < rates.size(); ++n) {
    const uint32_t reserve = kPuntClasses[n].reserve_rate;
    if (reserve != 0 && reserves_[n].empty())
      reserves_[n].assign(kReserves, SharedMeter(reserve, reserve));
    arena_.at<PuntLimits>(punt_limits_)[n] = {
        .shared = SharedMeter(rates[n], std::min(rates[n], kPuntBurst)),
        .reserves = reserve == 0 || rates[n] == 0 ? nullptr : reserves_[n].data()};
  }
}

void TableStore::set_port(PortId id, const PortSpec& spec) {
  PortTable table = ports_[raw(id)];
  Mac mac_bits{};
  mac_bits.fill(spec.promiscuous ? 0 : 0xFF);
  store(table.usual_header.data(), EthernetHeader{spec.facts.mac, {}, ethertype::kMpls});
  store(table.usual_mask.data(), EthernetHeader{mac_bits, {}, Be16(0xFFFF)});
  table.queue_by_class = spec.queue_by_class;
  table.max_received = spec.facts.max_received;
  table.has_host = spec.facts.has_host;
  with_host_[raw(id)] = table.has_host;
  table.is_member = spec.lag.has_value();
  table.lag = spec.lag.value_or(id);
  table.mtu = spec.mtu;
  table.promiscuous = spec.promiscuous;
  table.shutdown = spec.shutdown;
  links_.set_port(id, spec);
  table.carrier = links_.drafted_port(id).carrier;
  table.up = links_.drafted_port(id).is_up();
  ports_.set(raw(id), table);
}

void TableStore::set_carrier(PortId id, bool present) {
  links_.set_carrier(id, present);
  PortTable table = ports_[raw(id)];
  table.carrier = present;
  table.up = links_.drafted_port(id).is_up();
  ports_.set(raw(id), table);
}

void TableStore::set_route(Label label, const RouteSpec& spec) {
  labels_.set(label, routes_.replace(labels_.find(label), spec));
}

void TableStore::erase_route(Label label) {
  routes_.erase(labels_.find(label));
  labels_.set(label, Cell::kNoRoute);
}

void TableStore::set_route(const PrefixKey& prefix, const RouteSpec& spec) {
  prefixes_.set_configured(prefix, routes_.replace(prefixes_.configured(prefix), spec));
  edge_.follow(prefix);
}

void TableStore::erase_route(const PrefixKey& prefix) {
  routes_.erase(prefixes_.configured(prefix));
  prefixes_.set_configured(prefix, Cell::kNoRoute);
  edge_.follow(prefix);
}

SlowPathMailbox::Changes TableStore::follow_changes() {
  if (const uint64_t revision = outages().revision();
      outages_seen_.exchange(revision) != revision) {
    for (uint8_t port = 0; port < kMaxPorts; ++port)
      set_carrier(PortId{port}, !outages().has(PortId{port}));
  }
  SlowPathMailbox::Changes changes = mailbox_.take_changes();
  for (const auto& [key, mac] : changes.macs) {
    links_.set_neighbor(key, mac, changes.tpids.at(key));
    edge_.follow(key);
  }
  for (const auto& [key, mtu] : changes.path_mtus) links_.set_path_mtu(key, mtu);
  std::erase_if(changes.sessions, [&](const auto& session) {
    return !links_.set_session(session.first, session.second);
  });
  return changes;
}

void TableStore::finish_draft(Pause pause) {
  Pacer pacer(pause);
  for (const BucketTableId group : std::exchange(groups_to_erase_, {})) {
    bucket_tables_.erase_group(group);
    pacer.step();
  }
  Tables& tables = views_[++generation_ % 2];
  tables.clamping = 0;
  edge_.finish_draft(tables, pacer);
  links_.finish_draft(tables, pacer);
  bucket_tables_.finish_draft(tables, pacer);
  prefixes_.finish_draft(tables, pacer);
  labels_.finish_draft(tables);
  routes_.finish_draft(tables);

  tables.ports = ports_.draft();
  tables.has_host_interfaces = with_host_.any();
  tables.has_bundles_or_tunnels |= !edge_.draft().lags.empty();
  tables.node = node_.draft();
  tables.classes_by_precedence =
      tables.node->classes.tc_by_dscp == ClassMap::by_precedence().tc_by_dscp;
  tables.taps = taps_.get();
  tables.sampler = sampler_.get();
  tables.arena = arena_.base();
  tables.punt_limits = arena_.at<PuntLimits>(punt_limits_);
  tables.outages = &outages();
  tables.outages_seen = outages_seen_;
  tables.generation = generation_;
  mailbox_.set_view(tables, {&edge_.draft(), &links_.drafted_watches(), &links_.drafted_senders()});
}

void TableStore::publish() {
  readers_.publish(&views_[generation_ % 2]);
  std::set<NeighborKey> watches = links_.take_changed_watches();
  have_watches_changed_ |= !watches.empty();
  mailbox_.post({edge_.take_changed_interfaces(), std::move(watches)});
  published_taps_ = taps_;
  published_sampler_ = sampler_;
  edge_.publish();
  links_.publish();
  bucket_tables_.publish();
  prefixes_.publish();
}

void TableStore::recycle(Pause pause) {
  Pacer pacer(pause);
  node_.recycle(pacer);
  ports_.recycle(pacer);
  labels_.recycle(pacer);
  bucket_tables_.recycle(pacer);
  links_.recycle(pacer);
  routes_.recycle();
  prefixes_.recycle(pacer);
  edge_.recycle(pacer);
  arena_.reclaim(pacer);
}

void TableStore::commit() {
  finish_draft(no_pause);
  publish();
  recycle(no_pause);
}

BucketCounts TableStore::buckets(BucketTableId id) const {
  return is_on_backup(id) ? BucketCounts{} : count_buckets(tables(), tables().bucket_table(id));
}

bool TableStore::has_pseudowire(PortId port) const {
  const auto first = edge().pseudowires.lower_bound({port});
  return first != edge().pseudowires.end() && first->first.port == port;
}

bool TableStore::is_own_address(const IpAddress& address, VrfId vrf) const {
  const Cell route = prefixes_.published_in_force(PrefixKey::of(vrf, address, address.bits()));
  return tables().route(route).action == Action::kLocal;
}

}  // namespace braid
