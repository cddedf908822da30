#include <gtest/gtest.h>

#include <thread>

#include "dataplane/offline/flow_frame.h"
#include "dataplane/tables/table_store.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"
#include "tests/unit/random_frames.h"

namespace braid {
namespace {

/// Each route is known by its operand.
class PrefixTest : public testing::Test {
 protected:
  PrefixTest() : link(store.links().add({})) {}

  void set(const PrefixKey& key, uint32_t mark) {
    store.set_route(key, {.keys = {.start = KeyPolicy::Start::kIp},
                          .operand = mark,
                          .next_hops = {.hops = {{.link = link}}}});
  }

  /// Through the stages; 0 if there is no route.
  static uint32_t find(const Tables& tables, VrfId vrf, const IpAddress& destination) {
    PlainFrame frame(build_flow_frame(
        {}, {}, {}, FlowFields{.ip = {.source = destination, .destination = destination}}));
    Burst burst;
    burst.mbuf[0] = frame.mbuf();
    burst.size = 1;
    parse_own(burst, vrf);
    look_up(burst, tables, nullptr);
    return tables.route(burst.route[0]).operand;
  }

  /// By trying each length, and without the trees.
  Cell longest_match(VrfId vrf, const IpAddress& address) const {
    for (int length = address.bits(); length > 0; --length) {
      const Cell route = store.published_route(PrefixKey::of(vrf, address, length));
      if (route != Cell::kNoRoute) return route;
    }
    return Cell::kNoRoute;
  }

  static IpAddress ipv4(uint32_t value) {
    IpAddress address;
    braid::store(address.octets.data(), Be32(value));
    return address;
  }

  /// Few bits vary, so that prefixes nest.
  IpAddress any_address() {
    IpAddress address{.v6 = random.one_in(2)};
    for (size_t n = 0; n < address.bytes().size(); ++n)
      address.octets[n] = random.pick<uint8_t>({0x20, 0x20, 0x21, 0xA0});
    return address;
  }

  TableStore store{1};
  RandomFrames random{3};
  LinkId link;
};

TEST_F(PrefixTest, TheLongestPrefixOfTheVrfWinsThroughAnyChanges) {
  std::map<PrefixKey, uint32_t> model;
  const auto expected = [&](VrfId vrf, const IpAddress& address) -> uint32_t {
    for (int length = address.bits(); length >= 0; --length) {
      if (const auto found = model.find(PrefixKey::of(vrf, address, length)); found != model.end())
        return found->second;
    }
    return 0;
  };
  uint32_t mark = 0;
  // The tables fill and empty twice.
  for (int round = 0; round < 80; ++round) {
    const bool grows = round % 40 < 20;
    for (int change = 0; change < 400; ++change) {
      const IpAddress address = any_address();
      const PrefixKey key = PrefixKey::of(static_cast<VrfId>(random.below(10)), address,
                                          random.below(address.bits() + 1));
      if (random.one_in(8) != grows) {
        set(key, model[key] = ++mark);
      } else if (!model.empty()) {
        const auto victim =
            model.lower_bound(key) == model.end() ? model.begin() : model.lower_bound(key);
        store.erase_route(victim->first);
        model.erase(victim);
      }
    }
    store.commit();
    for (int probe = 0; probe < 400; ++probe) {
      const auto vrf = static_cast<VrfId>(random.below(11));
      const IpAddress address = any_address();
      ASSERT_EQ(find(store.tables(), vrf, address), expected(vrf, address)) << "round " << round;
      ASSERT_EQ(store.tables().route(store.tables().prefixes.find(vrf, address)).operand,
                expected(vrf, address));
    }
  }
}

TEST_F(PrefixTest, EachKernelFindsBothEndsOfEachPrefixInTreesOfUnlikeHeights) {
  std::vector<PrefixKey> keys;
  for (uint32_t n = 0; n < 12000; ++n) {
    IpAddress address{.v6 = n % 2 == 0};
    for (size_t at = 0; at < address.bytes().size(); ++at)
      address.octets[at] = at % 8 < 3 ? random.below(256) : random.pick<uint8_t>({0, 0, 0xFF});
    if (address.v6 && random.one_in(4)) std::fill_n(address.octets.begin(), 8, 0x20);
    const auto vrf = static_cast<VrfId>(std::countr_zero(n / 2 + 1) / 3);
    set(keys.emplace_back(PrefixKey::of(vrf, address, 1 + random.below(address.bits()))), n + 1);
  }
  store.commit();
  const PrefixTables& prefixes = store.tables().prefixes;
  std::vector<PrefixKey> in_one_vrf;  // only their bursts take its shortcuts
  std::ranges::copy_if(keys, std::back_inserter(in_one_vrf),
                       [](const PrefixKey& key) { return key.vrf == VrfId::kDefault; });
  ASSERT_NE(prefixes.vrfs[0].shortcuts[0].slots, nullptr);
  ASSERT_NE(prefixes.vrfs[0].shortcuts[1].slots, nullptr);
  for (int round = 0; round < 400; ++round) {
    const std::vector<PrefixKey>& among = round % 4 == 0 ? keys : in_one_vrf;
    Burst burst;
    burst.size = kBurstSize;
    Burst::Column<std::array<uint8_t, sizeof(Ipv6Header)>> headers{};
    Burst::Column<Cell> wanted{};
    uint64_t v6 = 0;
    for (size_t i = 0; i < kBurstSize; ++i) {
      const PrefixKey& key = among[random.below(among.size())];
      IpAddress address = key.address();
      for (int bit = key.length; i % 2 == 0 && bit < address.bits(); ++bit)
        address.octets[bit / 8] |= 0x80 >> bit % 8;
      std::ranges::copy(address.octets, &headers[i][offsetof(Ipv6Header, destination)]);
      burst.frame[i] = headers[i].data();
      burst.destination[i] = load<Be32>(address.octets.data()).value();
      burst.vrf[i] = key.vrf;
      v6 |= uint64_t{key.v6 ? 1U : 0U} << i;
      wanted[i] = longest_match(key.vrf, address);
    }
    for (const Kernels* kernels : usable_kernels()) {
      burst.route = {};
      kernels->find_prefixes(burst, prefixes, ~v6, v6);
      ASSERT_EQ(burst.route, wanted) << kernels->name;
    }
  }
}

TEST_F(PrefixTest, TheTreesTakeMemoryInProportionToTheirPrefixes) {
  constexpr uint32_t kCount = 20000;
  const auto key = [](uint32_t n) { return PrefixKey::of(VrfId::kDefault, ipv4(n << 10), 24); };
  const auto nodes = [&] { return store.commit(), store.prefixes().nodes_in_use(); };
  for (uint32_t n = 0; n < kCount; ++n) set(key(n), 1);
  EXPECT_LT(nodes(), 2 * kCount / 9);  // two ranges each, in nodes that are well over half full
  for (uint32_t n = 0; n < kCount; ++n) {
    if (n % 100 != 0) store.erase_route(key(n));
  }
  EXPECT_LT(nodes(), 2 * kCount / 100 / 5);
  for (uint32_t n = 0; n < kCount; n += 100) store.erase_route(key(n));
  EXPECT_EQ(nodes(), 0U);
}

TEST_F(PrefixTest, AReaderFindsTheRouteOfItsOwnRevisionWhilePrefixesComeAndGo) {
  const std::array<IpAddress, 2> addresses = {
      {{{10, 1, 2, 3}, false}, {{0x20, 1, 0xD, 0xB8, 1, 2, 3}, true}}};
  const auto key = [&](const IpAddress& address, uint32_t version) {
    return PrefixKey::of(VrfId::kDefault, address,
                         version * 7 % 25 == 0 ? 0 : address.bits() - version * 7 % 25);
  };
  const auto write = [&](uint32_t version) {
    for (const IpAddress& address : addresses) {
      store.erase_route(key(address, version - 1));
      set(key(address, version), version);
    }
    // Bystanders make the trees grow under the reader.
    for (int n = 0; n < 8; ++n) {
      const IpAddress other = any_address();
      set(PrefixKey::of(VrfId{1}, other, other.bits()), 1);
    }
    store.set_node({.seed = {.start = version}});
    store.commit();
  };
  write(1);
  std::atomic<int> versions_seen = 0;
  std::jthread worker([&](const std::stop_token& stop) {
    Readers::Reader reader(store.readers(), 0);
    for (uint32_t last = 0; !stop.stop_requested();) {
      const Tables& tables = reader.next();
      for (const IpAddress& address : addresses)
        EXPECT_EQ(find(tables, VrfId::kDefault, address), tables.node->seed.start);
      versions_seen += tables.node->seed.start != last ? 1 : 0;
      last = tables.node->seed.start;
    }
  });
  for (uint32_t version = 2; versions_seen < 300 && !HasFailure(); ++version) write(version);
}

}  // namespace
}  // namespace braid
