#include "dataplane/slow_path/lacp.h"

#include <gtest/gtest.h>

#include <random>

namespace braid {
namespace {

using namespace std::chrono_literals;

/// Two ends of a link, and a clock.
struct LacpLink {
  LacpLink(LacpSpec first, LacpSpec second) {
    ends[0].configure(first, {2, 0, 0, 0, 0, 1}, 1, 1);
    ends[1].configure(second, {2, 0, 0, 0, 0, 2}, 7, 9);
  }

  void run(Time span, const std::function<bool()>& arrives = [] { return true; }) {
    for (const Time end = now + span; now < end; now += 10ms) {
      for (const size_t n : {0, 1}) {
        ends[n].set_carrier(true, now);
        ends[n].run_timers(now);
        ends[n].attach(ends[n].partner() != nullptr);
        const std::optional<Lacpdu> pdu = ends[n].next(now);
        if (pdu) sent[n].push_back(now);
        if (pdu && arrives()) ends[1 - n].receive(*pdu, now);
      }
    }
  }

  bool distributes(size_t n) const { return ends[n].actor().has(LacpEnd::kDistributing); }

  std::array<LacpMember, 2> ends;
  std::array<std::vector<Time>, 2> sent;
  Time now = 100s;
};

TEST(Lacp, TwoPassiveEndsStaySilent) {
  LacpLink link({.is_active = false}, {.is_active = false});
  link.run(100s);
  EXPECT_TRUE(link.sent[0].empty() && link.sent[1].empty());
}

// IEEE 802.1AX §6.4.4: a period of 1 s or 30 s as the listener asks, and a timeout of three.
TEST(Lacp, EachEndGetsTheRateAndHasTheTimeoutThatItAsksFor) {
  LacpLink link({.is_fast = true}, {.is_active = false});
  link.run(5s);
  ASSERT_TRUE(link.distributes(0) && link.distributes(1));
  link.sent = {};
  link.run(60s);
  EXPECT_EQ(link.sent[0].size(), 2U);
  EXPECT_EQ(link.sent[1].size(), 60U);

  const std::array<Time, 2> expiry = {link.sent[1].back() + 3s, link.sent[0].back() + 90s};
  for (const size_t n : {0, 1}) {
    link.run(expiry[n] - 20ms - link.now, [] { return false; });
    EXPECT_TRUE(link.distributes(n));
    link.run(40ms, [] { return false; });
    EXPECT_FALSE(link.distributes(n));
  }
}

TEST(Lacp, WhateverIsLostTheEndsAgreeAgainAndNeverSendMoreThanThreeInASecond) {
  for (unsigned seed = 0; seed < 50; ++seed) {
    std::mt19937 random(seed);
    LacpLink link({.is_fast = (seed & 1) != 0},
                  {.is_active = (seed & 2) != 0, .is_fast = (seed & 4) != 0});
    link.run(200s, [&] { return random() % 3 == 0; });
    link.run(65s);
    EXPECT_TRUE(link.distributes(0) && link.distributes(1)) << seed;
    for (const std::vector<Time>& sent : link.sent) {
      for (size_t n = 3; n < sent.size(); ++n) ASSERT_GE(sent[n] - sent[n - 3], 1s) << seed;
    }
  }
}

}  // namespace
}  // namespace braid
