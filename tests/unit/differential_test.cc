// Each instruction set's kernels against the stages' code for one frame, on the same random tables
// and bursts.
#include <gtest/gtest.h>

#include <map>

#include "tests/unit/each_set.h"
#include "tests/unit/random_node.h"

namespace braid {
namespace {

uint64_t parse_nothing(Burst& burst, const Tables&) {
  burst.received_bytes = 0;
  for (size_t i = 0; i < burst.size; ++i) {
    const rte_mbuf& mbuf = *burst.mbuf[i];
    burst.frame[i] = static_cast<uint8_t*>(mbuf.buf_addr) + mbuf.data_off;
    burst.headroom[i] = mbuf.data_off;
    burst.stack[i] = kEthernetSize;
    burst.received_bytes += burst.length[i] = mbuf.pkt_len;
  }
  return burst.stale_cache = burst.all();
}

void find_each(Burst& burst, const PrefixTables& prefixes, uint64_t which) {
  for_each_bit(which, [&](size_t i) {
    burst.route[i] = prefixes.find(burst.vrf[i], destination_of(burst.from(i, burst.stack[i])));
  });
}

/// Kernels that leave every frame to the stages' code for one frame.
constexpr Kernels kNoKernels = {
    .parse = parse_nothing,
    .open_udp = [](Burst&, const Tables&, uint64_t, TrafficCounter*) {},
    .find_labels =
        [](Burst& burst, const Tables& tables) {
          for (size_t i = 0; i < burst.size; ++i)
            burst.route[i] = tables.find(burst.top[i].label());
        },
    .find_ipv4 = find_each,
    .find_ipv6 = find_each,
    .read_routes = [](Burst&, const Tables&, uint64_t which, const TrafficCounter*,
                      TraitsSummary&) { return which; },
    .pop_to_ipv4 = [](Burst&, const Tables&, uint64_t which, TrafficCounter*) { return which; },
    .hash = [](Burst& burst, HashSeed) { return burst.all(); },
    .balance = [](Burst& burst, const Tables&) { return burst.all(); },
    .rewrite = [](Burst& burst, const Tables&) { return burst.exits = 0, burst.all(); },
    .restack = [](Burst&, const Tables&, uint64_t which) { return which; },
    .deliver = [](Burst&, const Tables&, uint64_t which) { return which; }};

/// What a burst comes to: each frame's bytes and fate, and the counts.
auto outcome_of(RandomNode& node, Time now) {
  Burst& burst = node.burst;
  const Tables& tables = node.store.tables();
  Counters& counters = node.store.counters().of_worker(0);
  Burst::Column<Time> times{};
  times.fill(now);
  burst.times = times.data();
  forward(burst, tables, counters);
  burst.times = nullptr;

  std::vector<std::pair<std::array<uint32_t, 4>, Buffer>> frames;
  for (size_t i = 0; i < burst.size; ++i) {
    using Fate = std::array<uint32_t, 4>;
    const Bytes bytes = node.frames[i].bytes();
    frames.emplace_back(burst.link[i] == LinkId::kNone
                            ? Fate{0, raw(burst.reason[i]), raw(burst.punt[i])}
                            : Fate{raw(burst.link[i]), burst.length[i], burst.top[i].tc(),
                                   queue_of(burst, i, tables)},
                        Buffer(bytes.begin(), bytes.end()));
  }
  std::vector<uint64_t> counts = {burst.received_bytes, burst.exits, counters.router_alerts.read()};
  for (const TrafficCounter& route : std::span(counters.routes + 1, 100))
    counts.insert(counts.end(), {route.packets.read(), route.bytes.read()});
  return std::pair(frames, counts);
}

/// How many frames were sent with each feature of the list, and with each that lies outside routes.
class Coverage {
 public:
  void add(const RandomNode& node) {
    for_each_bit(node.burst.all() & ~node.burst.dropped_or_punted, [&](size_t i) { add(node, i); });
  }

  void expect_at_least(uint32_t frames) const {
    for (size_t n = 0; n < feature::kAll.size(); ++n)
      EXPECT_GE(listed_[n], frames) << "too few frames where " << feature::kAll[n].meaning;
    for (const auto& [name, count] : others_)
      EXPECT_GE(count, frames) << "too few frames with " << name;
  }

 private:
  void add(const RandomNode& node, size_t i) {
    const Burst& burst = node.burst;
    const Tables& tables = node.store.tables();
    const Route& route = tables.route(burst.route[i]);
    for (size_t n = 0; n < listed_.size(); ++n)
      listed_[n] += route.has(feature::kAll[n].flag) ? 1 : 0;

    const auto note = [&](std::string_view name, bool met) { others_[name] += met ? 1 : 0; };
    const BucketTable& buckets = tables.bucket_table(route.buckets);
    const LinkId link = tables.at<NextHop>(burst.hop[i])->link;
    const Encapsulation* tunnel = tables.detail(link).encapsulation;
    const bool on_backup = node.store.is_on_backup(route.buckets);
    note("a group", buckets.hops != Cell{} && !on_backup);
    note("a backup group", on_backup);
    note("a large bucket table", buckets.outside != Cell{});
    note("an outage", tables.has_unseen_outages());
    note("a bundle", tables.adjacency(link).is_bundle);
    note("a VLAN", tables.adjacency(link).header_size > kEthernetSize);
    note("two tags", tables.adjacency(link).inner_vlan != 0);
    note("a tag's priority", tables.adjacency(link).marks_priority != 0);
    note("a route into another VRF", (burst.leaked >> i & 1) != 0);
    note("a tunnel that starts", tunnel != nullptr);
    note("ESP", tunnel != nullptr && tunnel->is_protected);
    note("a tunnel that passes", burst.ip[i] == Burst::Ip::kMatched);
    note("a tunnel that ends", (burst.opened >> i & 1) != 0);
    note("a transit egress", route.action == Action::kSplit);
    note("a meter's mark", (burst.marked >> i & 1) != 0);
    note("a named VRF", burst.vrf_of(i) == VrfId{1});
    note("the label index", tables.label_index.buckets != nullptr);
    note("a Router Alert", std::ranges::count(std::span(burst.alerts).first(burst.alert_count), i,
                                              &Burst::Alert::index) != 0);
  }

  std::array<uint32_t, feature::kAll.size()> listed_{};
  std::map<std::string_view, uint32_t> others_;
};

class Differential : public WithKernels {};

TEST_P(Differential, EveryFeatureFaresAsInTheCodeForOneFrame) {
  constexpr int kBursts = 160;
  Coverage coverage;
  for (uint32_t seed = 0; seed < 100; ++seed) {
    RandomNode fast(seed);
    RandomNode plain(seed);
    fast.burst.kernels = kernels_;
    plain.burst.kernels = &kNoKernels;
    for (int burst = 0; burst < kBursts; ++burst) {
      const auto run = [&](RandomNode& node) {
        if (burst == kBursts * 3 / 4) {
          node.store.outages().set(node.links[seed % 3], true);
          node.store.outages().announce();
        }
        node.loop_tunnels_back();
        node.receive_any();
        return outcome_of(node, std::chrono::milliseconds(burst));
      };
      ASSERT_EQ(run(fast), run(plain)) << "seed " << seed << ", burst " << burst;
      coverage.add(fast);
    }
  }
  coverage.expect_at_least(100);
}

INSTANTIATE_TEST_SUITE_P(Kernels, Differential, WithKernels::sets(), WithKernels::name_of);

}  // namespace
}  // namespace braid
