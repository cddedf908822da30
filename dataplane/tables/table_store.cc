#include "dataplane/tables/table_store.h"

#include "dataplane/lsp_ping/exchange.h"

namespace braid {

SlowPathMailbox::SlowPathMailbox()
    : fecs_(std::make_unique<FecTable>()), echoes_(std::make_unique<EchoExchange>()) {}
SlowPathMailbox::~SlowPathMailbox() = default;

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
  table.promiscuous = spec.promiscuous;
  table.shutdown = spec.shutdown;
  table.carrier = links_.has_carrier(id);
  links_.set_port(id, spec);
  table.up = links_.is_up(id);
  ports_.set(raw(id), table);
}

void TableStore::set_carrier(PortId id, bool present) {
  links_.set_carrier(id, present);
  PortTable table = ports_[raw(id)];
  table.carrier = present;
  table.up = links_.is_up(id);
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
    links_.set_neighbor(key, mac);
    edge_.follow(key);
  }
  std::erase_if(changes.sessions, [&](const auto& session) {
    return !links_.set_session(session.first, session.second);
  });
  return changes;
}

void TableStore::commit() {
  for (const BucketTableId group : std::exchange(groups_to_erase_, {}))
    bucket_tables_.erase_group(group);

  Tables& tables = views_[++generation_ % 2];
  links_.finish_draft(tables);
  bucket_tables_.finish_draft(tables);
  prefixes_.finish_draft(tables);
  labels_.finish_draft(tables);
  routes_.finish_draft(tables);

  tables.ports = ports_.draft();
  tables.vlans = edge_.draft();
  tables.node = node_.draft();
  tables.tunnels = tunnels_.get();
  tables.taps = taps_.get();
  tables.arena = arena_.base();
  tables.punt_limits = arena_.at<PuntLimits>(punt_limits_);
  tables.outages = &outages();
  tables.outages_seen = outages_seen_;
  tables.generation = generation_;
  readers_.publish(&tables);
  published_tunnels_ = tunnels_;
  published_taps_ = taps_;

  const auto view = mailbox_.view();
  if (links_.take_watch_change() || !view || view->edge != edge_.spec())
    mailbox_.publish({edge_.spec(), links_.watched(), links_.guarded()});

  node_.turn();
  ports_.turn();
  labels_.turn();
  bucket_tables_.turn();
  links_.turn();
  routes_.turn();
  prefixes_.turn();
  edge_.turn();
  arena_.reclaim();
}

}  // namespace braid
