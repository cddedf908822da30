#include "rib/features/node/node.h"

#include <set>

#include "common/addresses.h"
#include "common/tlv/code_points.h"
#include "dataplane/dataplane.h"
#include "rib/features/fec/fec.h"
#include "rib/features/multipath/multipath.h"
#include "rib/features/node/label_ranges.h"
#include "rib/features/sflow/sflow.h"
#include "rib/transactions/plan.h"

namespace braid {
namespace {

void check_classes(const v1::Node& node) {
  std::set<uint32_t> classes;
  std::set<uint32_t> code_points;
  check_each("classes", node.classes(), [&](const v1::TrafficClass& mapping) {
    require_range("tc", mapping.tc(), 0, 7);
    if (!classes.insert(mapping.tc()).second) throw Problem("tc", "it is given twice");
    if (mapping.dscp().empty()) throw Problem("dscp", "it is missing");
    check_each("dscp", mapping.dscp(), [&](uint32_t dscp) {
      require_range("", dscp, 0, 63);
      if (!code_points.insert(dscp).second) throw Problem("", "it is given twice");
    });
  });
}

ClassMap class_map_of(const v1::Node& node) {
  ClassMap map = ClassMap::by_precedence();
  for (const v1::TrafficClass& mapping : node.classes()) {
    for (const uint32_t dscp : mapping.dscp())
      map.tc_by_dscp[dscp] = static_cast<uint8_t>(mapping.tc());
    map.dscp_by_tc[mapping.tc()] = static_cast<uint8_t>(mapping.dscp(0));
  }
  return map;
}

TableStore::PuntRates punt_rates_of(const v1::SlowPathRates& given) {
  TableStore::PuntRates rates{};
  const google::protobuf::Reflection& reflection = *v1::SlowPathRates::GetReflection();
  for (size_t n = 0; n < rates.size(); ++n) {
    const auto* field =
        v1::SlowPathRates::descriptor()->FindFieldByName(std::string(kPuntClasses[n].name));
    rates[n] = reflection.HasField(given, field) ? reflection.GetUInt32(given, field)
                                                 : kPuntClasses[n].default_rate;
  }
  return rates;
}

void add_workers(const State& state, v1::Counters& report) {
  if (state.dataplane == nullptr) return;
  for (const unsigned cpu : state.dataplane->settings().worker_cpus) {
    const Counters& own = state.tables.counters().of_worker(report.workers_size());
    Traffic traffic;
    for (const TrafficCounter& port : own.received) traffic.add(port);
    v1::WorkerCounters& worker = *report.add_workers();
    worker.set_number(report.workers_size() - 1);
    worker.set_cpu(cpu);
    worker.set_packets(traffic.packets);
    worker.set_idle_ns(own.idle_ns.read());
  }
}

void add_totals(const CounterBank& counters, v1::Counters& report) {
  for (size_t n = 0; n < kDropTexts.size(); ++n) {
    const std::string reason(kDropTexts[n].name);
    const uint64_t count = (*report.mutable_drops())[reason] =
        counters.total([&](const Counters& all) -> auto& { return all.drops[n]; });
    if (count > 0) (*report.mutable_drop_advice())[reason] = kDropTexts[n].advice;
  }
  report.set_router_alerts(counters.total(&Counters::router_alerts));
  report.set_consumed(counters.total(&Counters::consumed));
  report.set_generated(counters.total(&Counters::generated));
  for (size_t n = 0; n < kPuntClasses.size(); ++n) {
    v1::SlowPathCounters& punts = *report.add_slow_path();
    punts.set_name(std::string(kPuntClasses[n].name));
    punts.set_admitted(counters.total([&](const Counters& all) -> auto& { return all.punted[n]; }));
    punts.set_limited(counters.total([&](const Counters& all) -> auto& { return all.limited[n]; }));
  }
}

/// Leaving the seed out keeps it, and so does naming the one that the node has drawn.
v1::Node with_seed_of(const v1::Node& old, uint64_t seed_in_force, v1::Node node) {
  if (old.has_hash_seed() && !node.has_hash_seed()) node.set_hash_seed(old.hash_seed());
  if (!old.has_hash_seed() && node.hash_seed() == seed_in_force) node.clear_hash_seed();
  return node;
}

bool differ(const Message& first, const Message& second) {
  return first.SerializeAsString() != second.SerializeAsString();
}

struct NodeKind final : SingleKind<v1::Node> {
  constexpr NodeKind() : SingleKind("node", v1::Config::kNodeFieldNumber) {}

  void check(v1::Node& node) const override {
    if (!node.name().empty()) check_name("name", node.name());
    check_own_addresses(*node.mutable_addresses());
    if (node.has_pipe_ttl()) require_range("pipe_ttl", node.pipe_ttl(), 1, 255);
    check_inside("multipath", [&] { check_capabilities(node.multipath()); });
    check_classes(node);
    check_label_ranges(node);
    check_inside("lsp_ping", [&] {
      echo_sources_of(node);
      null_fecs_of(node);
      node_ids_of(node);
    });
    if (node.has_neighbor_refresh_ms())
      require_range("neighbor_refresh_ms", node.neighbor_refresh_ms(), 10, 86'400'000);
    if (node.has_neighbor_retry_ms())
      require_range("neighbor_retry_ms", node.neighbor_retry_ms(), 10, 60'000);
    const double tolerance = node.adaptive_tolerance_percent();
    if (node.has_adaptive_tolerance_percent() && !(tolerance >= 0.1 && tolerance <= 50))
      throw Problem("adaptive_tolerance_percent", "it is not between 0.1 and 50");
    check_inside("tlv_types", [&] { CodePoints::of(node.tlv_types()); });
    if (node.has_sflow()) check_inside("sflow", [&] { check_sflow(node.sflow()); });
  }

  void expand(Plan& plan) const override {
    const v1::Node& now = plan.before().node();
    plan.attempt_each(*this, [&](const Key& key, Change& change) {
      const Packed* old = plan.before().find(*this, key);
      if (old != nullptr && !change.by_file && !plan.batch().undoes)
        change.replace(pack(with_seed_of(unpack(*old), now.hash_seed(), unpack(change.object))));
      Settings& settings = plan.edit_settings();
      v1::Node& node = settings.node = unpack(change.object);
      if (!node.has_hash_seed())
        node.set_hash_seed(plan.batch().earlier_hash_seed.value_or(now.hash_seed()));
      settings.capabilities = capabilities_of(node.multipath());

      if (differ(node.multipath(), now.multipath())) {
        plan.wake(kNodeMultipath);
        plan.reinstall_all();  // the capabilities are part of every bundle and route
      }
      if (differ(node.static_labels(), now.static_labels()) ||
          differ(node.signalled_labels(), now.signalled_labels()))
        plan.wake(kNodeLabelRanges);
      if (!std::ranges::equal(node.addresses(), now.addresses())) plan.wake(kNodeAddresses);
    });
  }

  /// What is sampled depends on the ports too.
  static bool changes_settings(const Plan& plan) {
    return &plan.settings() != plan.before().settings.get();
  }

  void verify(Plan& plan) const override {
    if (changes_settings(plan) && plan.node().has_sflow())
      plan.attempt(*this, {}, [&] { sflow_ports(plan.settings()); });
  }

  void install_all(State& state, const Plan& plan) const override {
    Kind::install_all(state, plan);
    if (changes_settings(plan)) draft_sampler(state);
  }

  void install(State& state, const v1::Node& /*without_seed*/) const override {
    using std::chrono::milliseconds;
    const v1::Node& node = state.drafted->node;
    TableStore& tables = state.tables;
    tables.set_node(
        {.seed = HashSeed::from(node.hash_seed()),
         .max_depth = state.drafted->capabilities.widest.max_depth,
         .pipe_ttl = static_cast<uint8_t>(node.has_pipe_ttl() ? node.pipe_ttl() : 255),
         .pop_top_eli = node.pop_top_eli(),
         .explicit_null_is_pipe = node.explicit_null_ttl_model() != v1::TTL_MODEL_UNIFORM,
         .propagates_tc = node.propagate_tc(),
         .classes = class_map_of(node)});
    tables.set_adaptive_tolerance(
        (node.has_adaptive_tolerance_percent() ? node.adaptive_tolerance_percent() : 0.5) / 100);
    tables.set_punt_rates(punt_rates_of(node.slow_path_rates()));
    tables.set_addresses(VrfId::kDefault, parse_own_addresses(node.addresses()));
    tables.set_echo_sources(echo_sources_of(node));
    tables.mailbox().fecs().set_null_fecs(null_fecs_of(node));
    tables.mailbox().fecs().set_node_ids(node_ids_of(node));
    tables.set_neighbor_timers(
        milliseconds(node.has_neighbor_refresh_ms() ? node.neighbor_refresh_ms() : 30'000),
        milliseconds(node.has_neighbor_retry_ms() ? node.neighbor_retry_ms() : 1000));
  }

  void report(const State& state, const v1::CountersRequest& /*request*/,
              v1::Counters& counters) const override {
    add_totals(state.tables.counters(), counters);
    add_workers(state, counters);
    report_sflow(state, counters);
  }
} constexpr kNodeKind;

}  // namespace

const KindOf<v1::Node>& kNode = kNodeKind;

void check_own_addresses(Texts& addresses) {
  require_at_most("addresses", addresses.size(), kMaxAddresses);
  check_each("addresses", addresses, [](std::string& address) {
    const IpPrefix given = parse_prefix("", address);
    if (given.length != given.address.bits())
      throw Problem("", quote(address) + " has a subnet, which only an interface's address has");
    address = format_ip(parse_unicast("", address.substr(0, address.find('/'))));
  });
}

std::vector<IpAddress> parse_own_addresses(const Texts& addresses) {
  std::vector<IpAddress> parsed;
  for (const std::string& text : addresses) parsed.push_back(parse_ip("addresses", text));
  return parsed;
}

}  // namespace braid
