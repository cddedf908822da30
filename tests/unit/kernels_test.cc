#include <gtest/gtest.h>

#include <set>

#include "tests/unit/random_node.h"

namespace braid {
namespace {

/// Kernels that leave every frame to the stages' code for one frame.
constexpr Kernels kNoKernels = {
    .parse_labelled =
        [](Burst& burst, const PortTable& port) {
          return kSse4Kernels.parse_labelled(burst, port) | burst.all();
        },
    .parse_ipv4 =
        [](Burst& burst, const PortTable& port) {
          return kSse4Kernels.parse_labelled(burst, port) | burst.all();
        },
    .read_routes = [](Burst& burst, const Tables&, const TrafficCounter*,
                      TraitsSummary&) { return burst.all(); },
    .hash =
        [](Burst& burst, HashSeed seed) {
          for (size_t i = 0; i < burst.size; ++i) burst.hash[i] = hash_one(burst, i, seed);
        },
    .balance_alike =
        [](Burst& burst, const Spread& spread) {
          for (size_t i = 0; i < burst.size; ++i) {
            const Cell first = spread.hops != Cell{} ? spread.hops : own_hops(burst.route[i]);
            burst.hop[i] = Cell{raw(first) + spread.hop_in_runs(bucket_of(burst.hash[i]))};
          }
        },
    .rewrite = [](Burst& burst, const Tables&) { return burst.exits = 0, burst.all(); },
    .restack = [](Burst&, const Tables&, uint64_t which) { return which; }};

class EachSet : public testing::TestWithParam<const char*> {
 protected:
  void SetUp() override {
    const auto found = std::ranges::find(usable_kernels(), GetParam(), &Kernels::name);
    if (found == usable_kernels().end()) GTEST_SKIP() << "this CPU lacks " << GetParam();
    kernels_ = *found;
  }

  const Kernels* kernels_ = nullptr;
};

void expect_same_hashes(RandomNode& node, std::set<uint32_t>& seen) {
  const Tables& tables = node.store.tables();
  node.receive(1 + node.random.below(kBurstSize));
  parse(node.burst, tables);
  look_up_uncounted(node.burst, tables);
  node.burst.kernels->hash(node.burst, tables.node->seed);
  for (size_t i = 0; i < node.burst.size; ++i) {
    ASSERT_EQ(node.burst.hash[i], hash_one(node.burst, i, tables.node->seed))
        << testing::PrintToString(node.frames[i].bytes());
    seen.insert(node.burst.hash[i]);
  }
}

TEST_P(EachSet, HashesRandomFramesAsTheScalarWalkDoes) {
  std::set<uint32_t> seen;
  for (uint32_t seed = 0; seed < 30; ++seed) {
    RandomNode node(seed);
    node.burst.kernels = kernels_;
    for (int burst = 0; burst < 200 && !HasFatalFailure(); ++burst) expect_same_hashes(node, seen);
  }
  EXPECT_GT(seen.size(), 35'000U) << "too few of the frames had keys";
}

/// What a burst comes to: its frames and their fates, and its counts.
auto outcome_of(RandomNode& node) {
  Burst& burst = node.burst;
  Counters& counters = node.store.counters().of_worker(0);
  forward(burst, node.store.tables(), counters);
  std::vector<std::tuple<LinkId, int, std::vector<uint8_t>>> frames;
  for (size_t i = 0; i < burst.size; ++i) {
    const Bytes bytes = node.frames[i].bytes();
    frames.emplace_back(
        burst.link[i],
        burst.link[i] == LinkId::kNone ? -raw(burst.reason[i]) : static_cast<int>(burst.length[i]),
        std::vector(bytes.begin(), bytes.end()));
  }
  std::vector<uint64_t> bytes = {burst.received_bytes, burst.exits};
  for (const TrafficCounter& route : std::span(counters.routes + 1, 100))
    bytes.push_back(route.bytes.read());
  return std::pair(frames, bytes);
}

/// Half of the bursts hold copies of one frame, since some kernels serve only such uniform ones.
void receive_some(RandomNode& node) {
  node.receive(1 + node.random.below(kBurstSize));
  if (node.random.one_in(2)) return;
  for (size_t i = 1; i < node.burst.size; ++i) node.frames[i] = PlainFrame(node.frames[0].bytes());
}

TEST_P(EachSet, ForwardsRandomBurstsAsTheCodeForOneFrameDoes) {
  for (uint32_t seed = 0; seed < 30; ++seed) {
    RandomNode fast(seed);
    RandomNode plain(seed);
    fast.burst.kernels = kernels_;
    plain.burst.kernels = &kNoKernels;
    for (int burst = 0; burst < 150; ++burst) {
      receive_some(fast);
      receive_some(plain);
      ASSERT_EQ(outcome_of(fast), outcome_of(plain)) << "seed " << seed << ", burst " << burst;
    }
  }
}

TEST_P(EachSet, CountsEachSentFrameOnItsLink) {
  RandomFrames random(1);
  for (int round = 0; round < 2000; ++round) {
    Burst::Column<LinkId> links{};
    Burst::Column<uint32_t> lengths{};
    const uint32_t count = random.below(kBurstSize + 1);
    std::array<std::pair<uint64_t, uint64_t>, 2> wanted{};
    for (uint32_t i = 0; i < kBurstSize; ++i) {
      links[i] = static_cast<LinkId>(random.one_in(40));
      lengths[i] = random.below(16000);
      if (i < count)
        wanted[raw(links[i])] = {wanted[raw(links[i])].first + 1,
                                 wanted[raw(links[i])].second + lengths[i]};
    }
    std::array<LinkCounter, 2> counters{};
    ASSERT_EQ(kernels_->count_links({links.data(), lengths.data(), count}, counters.data()),
              wanted[0].second + wanted[1].second);
    Traffic second;
    second.add(counters[1]);
    ASSERT_EQ(std::pair(second.packets, second.bytes), wanted[1]);
  }
}

INSTANTIATE_TEST_SUITE_P(Kernels, EachSet, testing::Values("sse4", "avx2", "avx512"),
                         [](const auto& info) { return info.param; });

TEST(Ipv4, ADecrementGivesWhatSettingTheTtlDoesWhateverTheChecksum) {
  for (uint32_t checksum = 0; checksum <= UINT16_MAX; ++checksum) {
    std::array<uint8_t, sizeof(Ipv4Header)> quick = {0x45};
    quick[offsetof(Ipv4Header, ttl)] = static_cast<uint8_t>(1 + checksum % 255);
    quick[offsetof(Ipv4Header, protocol)] = static_cast<uint8_t>(checksum / 255);
    store(&quick[offsetof(Ipv4Header, checksum)], static_cast<uint16_t>(checksum));
    auto general = quick;
    decrement_ip_ttl(quick.data());
    set_ip_ttl(general.data(), checksum % 255);
    ASSERT_EQ(quick, general);
  }
}

}  // namespace
}  // namespace braid
