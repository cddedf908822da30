#include "dataplane/slow_path/bfd_session.h"

#include <gtest/gtest.h>

namespace braid {
namespace {

using std::chrono::milliseconds;

/// Two sessions on a wire with a delay of a millisecond.
struct BfdPair {
  struct End {
    BfdSession session;
    bool is_heard = true;
    std::vector<BfdPacket> under_way;
    std::vector<Time> periodic;
  };

  BfdPair(BfdSpec first, BfdSpec second) : ends{End{{1, first}}, End{{2, second}}} {}

  void run(Time duration) {
    for (const Time end = now + duration; now < end; now += milliseconds(1)) {
      const std::array arriving = {std::exchange(ends[1].under_way, {}),
                                   std::exchange(ends[0].under_way, {})};
      for (size_t n = 0; n < 2; ++n) step(ends[n], arriving[n]);
    }
  }

  void step(End& end, const std::vector<BfdPacket>& arriving) const {
    for (const BfdPacket& packet : arriving) end.session.receive(packet, now);
    while (const auto packet = end.session.next(now)) {
      EXPECT_FALSE(packet->has(BfdPacket::kPoll) && packet->has(BfdPacket::kFinal));
      if (end.is_heard) end.under_way.push_back(*packet);
      if (!packet->has(BfdPacket::kFinal)) end.periodic.push_back(now);
    }
    EXPECT_GT(end.session.due(), now);
  }

  BfdStatus status(size_t end) const { return ends[end].session.status(); }

  std::array<End, 2> ends;
  Time now = milliseconds(1);
};

TEST(Bfd, SilenceIsDetectedAfterTheNeighboursMultiplierTimesTheSlowerInterval) {
  BfdPair pair({milliseconds(10), 3}, {milliseconds(40), 5});
  pair.run(milliseconds(2000));
  ASSERT_EQ(pair.status(0).usable, true);
  pair.ends[1].is_heard = false;
  const Time last_heard = pair.ends[1].periodic.back() + milliseconds(1);
  while (pair.status(0).state == BfdState::kUp) pair.run(milliseconds(1));
  EXPECT_EQ(pair.now - milliseconds(1) - last_heard, milliseconds(200));

  pair.run(milliseconds(2));
  EXPECT_EQ(pair.status(0).diagnostic, BfdDiagnostic::kExpired);
  EXPECT_EQ(pair.status(1).diagnostic, BfdDiagnostic::kNeighborDown);
  EXPECT_EQ(pair.status(1).usable, false);
  EXPECT_EQ(pair.status(0).transmit_interval, milliseconds(1000));
}

TEST(Bfd, PacketsComeUpToAQuarterEarlyAndWithAMultiplierOfOneAtLeastATenth) {
  for (const auto& [multiplier, longest] : {std::pair<uint8_t, int>{3, 100}, {1, 90}}) {
    BfdPair pair({milliseconds(100), multiplier}, {milliseconds(100), 3});
    pair.run(milliseconds(60'000));
    const std::vector<Time>& sent = pair.ends[0].periodic;
    std::vector<Time> gaps;
    for (size_t n = 10; n < sent.size(); ++n) gaps.push_back(sent[n] - sent[n - 1]);
    EXPECT_EQ(std::ranges::min(gaps), milliseconds(75));
    EXPECT_EQ(std::ranges::max(gaps), milliseconds(longest));
  }
}

TEST(Bfd, NoChangeOfTimersAtEitherEndTakesTheSessionDown) {
  std::mt19937 random(1);  // NOLINT(cert-*)
  const auto any = [&] {
    return BfdSpec{milliseconds(5 + random() % 400), static_cast<uint8_t>(2 + random() % 3)};
  };
  BfdPair pair(any(), any());
  pair.run(milliseconds(100));
  for (int change = 0; change < 2000; ++change) {
    pair.ends[random() % 2].session.configure(any());
    pair.run(milliseconds(random() % 600));
  }
  for (const size_t end : {0, 1}) {
    EXPECT_EQ(pair.status(end).state, BfdState::kUp);
    EXPECT_EQ(pair.status(end).failures, 0U);
  }
}

TEST(Bfd, ANeighbourThatShutsItsSessionDownLeavesTheLinkUsable) {
  BfdPair pair({milliseconds(10), 3}, {milliseconds(10), 3});
  pair.run(milliseconds(100));
  pair.ends[1].session.shut_down();
  pair.run(milliseconds(100));
  pair.ends[1].is_heard = false;
  pair.run(milliseconds(5000));
  EXPECT_EQ(pair.status(0).state, BfdState::kDown);
  EXPECT_EQ(pair.status(0).usable, true);
}

}  // namespace
}  // namespace braid
