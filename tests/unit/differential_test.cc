// Each instruction set's kernels against the stages' code for one frame, on the same random tables
// and bursts.
#include <gtest/gtest.h>

#include <map>

#include "dataplane/packets/packets.h"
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

void find_each(Burst& burst, const PrefixTables& prefixes, uint64_t v4, uint64_t v6) {
  for_each_bit(v4 | v6, [&](size_t i) {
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
    .find_prefixes = find_each,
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

/// Bursts of one kind of frame that random ones seldom are, many of them just outside what a kernel
/// takes. Returns how many were sent.
int compare_near_misses(const Kernels* kernels, auto prepare, auto next_frame) {
  int sent = 0;
  for (uint32_t seed = 0; seed < 20; ++seed) {
    RandomNode fast(seed);
    RandomNode plain(seed);
    fast.burst.kernels = kernels;
    plain.burst.kernels = &kNoKernels;
    for (RandomNode* node : {&fast, &plain}) {
      prepare(*node);
      node->store.commit();
    }
    for (int burst = 0; burst < 50 && !testing::Test::HasFailure(); ++burst) {
      const auto run = [&](RandomNode& node) {
        node.receive(1 + node.random.below(kBurstSize), [&] { return next_frame(node.random); });
        return outcome_of(node, {});
      };
      EXPECT_EQ(run(fast), run(plain)) << "seed " << seed << ", burst " << burst;
      sent += std::popcount(fast.burst.all() & ~fast.burst.dropped_or_punted);
    }
  }
  return sent;
}

Buffer link_header(RandomFrames& random, Be16 type) {
  Buffer frame(kMacsSize, 2);
  if (random.one_in(4)) append(frame, std::array{ethertype::kVlan, Be16(1)});
  append(frame, type);
  return frame;
}

void append_entry(Buffer& frame, RandomFrames& random, uint32_t label, bool bottom) {
  append(frame, Be32(Entry(Label{label}, random.below(8), bottom, random.below(40)).word()));
}

TEST_P(Differential, FramesThatLeaveAPseudowireFareAlikeWhateverTheyStartWith) {
  constexpr uint32_t kCircuits = 32;
  const auto prepare = [](RandomNode& node) {
    for (uint32_t n = 0; n < kCircuits; ++n) {
      const CircuitSpec circuit{
          {PortId{0}, static_cast<uint16_t>(n % 2 * 4001)},
          (n & 2) != 0,
          (n & 4) != 0,
          n >= 28,
          (n & 8) != 0 ? std::optional(ethertype::kServiceVlan) : std::nullopt};
      node.store.set_route(Label{100 + n},
                           {.features = Route::kEndsPseudowire,
                            .next_hops = {.hops = {{.link = node.store.links().add(circuit)}}}});
    }
  };
  const auto next_frame = [](RandomFrames& random) {
    Buffer frame = link_header(random, ethertype::kMpls);
    const bool has_flow_label = random.one_in(2);
    append_entry(frame, random, 100 + random.below(kCircuits), !has_flow_label);
    if (has_flow_label)
      append_entry(frame, random, random.pick({13, 15, 16, 70000, 70000}), !random.one_in(8));
    const Buffer inner = random.next();
    if (random.one_in(2)) append(frame, Be32(random.pick({0, 0, 0, 0x400000, 0x10000021})));
    for (size_t n = 0; n < kMacsSize; ++n)
      frame.push_back(random.pick<uint8_t>({0, 0, 2, 8, 0x10, 0x45, 0x60, 0x81, 0x92}));
    frame.insert(frame.end(), inner.begin() + std::min<size_t>(kMacsSize, inner.size()),
                 inner.end());
    if (random.one_in(8)) frame.resize(1510 + random.below(30));
    return frame;
  };
  EXPECT_GT(compare_near_misses(kernels_, prepare, next_frame), 5000);
}

TEST_P(Differential, SeveralUdpTunnelsInABurstEachCountTheirOwnFrames) {
  const auto address = [](uint32_t last) {
    return IpAddress{{192, 0, 2, static_cast<uint8_t>(last)}};
  };
  const auto prepare = [&](RandomNode& node) {
    for (uint32_t n = 1; n < 6; ++n) {
      node.store.set_tunnel(TunnelKey::of(address(n), address(99), Wire::kMplsInUdp),
                            {.route = node.install({.action = Action::kPop}),
                             .wire = Wire::kMplsInUdp,
                             .takes_labels = n != 5});
    }
  };
  const auto next_frame = [&](RandomFrames& random) {
    Buffer inner;
    while (inner.size() < kEthernetSize || load<Be16>(&inner[kMacsSize]) != ethertype::kMpls)
      inner = random.next();
    const auto size = static_cast<uint16_t>(inner.size() - kEthernetSize + sizeof(UdpHeader));
    Buffer frame = link_header(random, ethertype::kIpv4);
    const size_t packet = frame.size();
    append(frame, std::array{Be16(0x4500 | random.pick({0, 0, 0, 1, 2, 3})), Be16(size + 20),
                             Be16(0), Be16(random.one_in(20) ? 0x2000 : 0), Be16(0x4011), Be16(0)});
    for (const uint32_t last : {random.below(7), 99U})
      append(frame, load<uint32_t>(address(last).octets.data()));
    store(&frame[packet + 10],
          static_cast<uint16_t>(~ones_complement_sum(Bytes(frame).subspan(packet))));
    append(frame,
           std::array{Be16(50000), Be16(udp_port::kMpls), Be16(size - (random.one_in(20) ? 1 : 0)),
                      Be16(random.one_in(20) ? 1 : 0)});
    frame.insert(frame.end(), inner.begin() + kEthernetSize, inner.end());
    frame.resize(frame.size() + random.pick({0, 0, 3}));
    return frame;
  };
  EXPECT_GT(compare_near_misses(kernels_, prepare, next_frame), 3000);
}

INSTANTIATE_TEST_SUITE_P(Kernels, Differential, WithKernels::sets(), WithKernels::name_of);

}  // namespace
}  // namespace braid
