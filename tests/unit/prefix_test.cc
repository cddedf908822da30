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

  /// By the direct table alone, since the stages turn to the hash when it errs towards no route.
  uint32_t find_directly(VrfId vrf, const IpAddress& destination) const {
    const Tables& tables = store.tables();
    const VrfTable& table = tables.vrf(vrf);
    const PrefixId id = direct::find(table.direct, load<Be32>(destination.octets.data()).value(),
                                     table.default_route[0]);
    return tables.route(tables.prefix(id)).operand;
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
  // The tables fill and empty twice, and more VRFs grow large than can have a direct table.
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
      if (address.v6 || store.tables().vrf(vrf).direct == nullptr) continue;
      ASSERT_EQ(find_directly(vrf, address), expected(vrf, address)) << "round " << round;
    }
  }
}

TEST_F(PrefixTest, TheHashAnswersForBlocksThatTheDirectTableHasNoGroupFor) {
  constexpr uint32_t kBlocks = DirectTable::kMaxGroups + 2;
  constexpr uint32_t kCovering = kBlocks + 1;
  const auto host = [](uint32_t block, uint32_t last = 1) {
    return ipv4(0x0A000000 + (block << 8) + last);
  };
  const auto key = [&](uint32_t block) { return PrefixKey::of(VrfId::kDefault, host(block), 32); };
  const auto route = [&](const IpAddress& address) {
    return find(store.tables(), VrfId::kDefault, address);
  };
  set(key(0), 1);
  store.commit();
  for (uint32_t n = 1; n < kBlocks; ++n) set(key(n), n + 1);
  set(PrefixKey::of(VrfId::kDefault, host(0), 7), kCovering);
  store.commit();
  for (uint32_t n = kBlocks - 100; n < kBlocks; ++n) {
    ASSERT_EQ(find_directly(VrfId::kDefault, host(n)), n < DirectTable::kMaxGroups ? n + 1 : 0);
    ASSERT_EQ(route(host(n)), n + 1);
    ASSERT_EQ(route(host(n, 2)), kCovering);
  }

  store.erase_route(key(5));
  store.erase_route(key(kBlocks - 1));
  store.commit();
  EXPECT_EQ(find_directly(VrfId::kDefault, host(5)), kCovering);
  EXPECT_EQ(find_directly(VrfId::kDefault, host(kBlocks - 1)), kCovering);

  // A group is free once no worker can be in it, and goes to the first block that waits.
  EXPECT_EQ(find_directly(VrfId::kDefault, host(kBlocks - 2)), 0U);
  set(key(kBlocks), 7);
  store.commit();
  EXPECT_EQ(find_directly(VrfId::kDefault, host(kBlocks - 2)), kBlocks - 1);
  EXPECT_EQ(find_directly(VrfId::kDefault, host(kBlocks - 2, 2)), kCovering);
  EXPECT_EQ(find_directly(VrfId::kDefault, host(kBlocks)), 0U);
  EXPECT_EQ(route(host(kBlocks)), 7U);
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
    // Bystanders make the hash table grow under the reader.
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
