// A model of the workers' loop around the real gates and tickets. The queues are plain variables,
// so ThreadSanitizer reports any use of them that the turns do not order.
#include "dataplane/workers/turns.h"

#include <gtest/gtest.h>

#include <array>
#include <random>
#include <thread>
#include <vector>

namespace braid {
namespace {

constexpr uint32_t kFrames = 40000;  // in each receive queue
constexpr uint32_t kFullBurst = 8;

struct Frame {
  uint32_t queue;
  uint32_t number;
  uint64_t sequence = 0;  // of ESP
};

/// Two receive queues of one worker, and its transmit queues.
struct Model {
  struct Queue {
    QueueGate gate;
    uint32_t next = 0;
  };

  /// False once the queue is empty.
  bool serve(uint32_t from, std::mt19937& random, Patience patience) {
    // A worker can lose its CPU anywhere.
    const auto perhaps_stall = [&] {
      if (random() % 512 == 0) std::this_thread::sleep_for(std::chrono::microseconds(200));
      if (random() % 8 == 0) std::this_thread::yield();
    };
    Queue& queue = queues[from];
    if (!queue.gate.enter(patience)) return true;
    std::vector<Frame> burst;
    for (uint32_t n = 1 + random() % kFullBurst; n > 0 && queue.next < kFrames; --n)
      burst.push_back({from, queue.next++});
    perhaps_stall();
    const Turns::Ticket ticket = burst.empty() ? 0 : turns.take();
    queue.gate.leave(burst.size() == kFullBurst);
    if (burst.empty()) return false;

    perhaps_stall();
    if (random() % 2 == 0) {
      turns.number(ticket, patience, [&] {
        for (Frame& frame : burst) frame.sequence = ++last_sequence;
      });
    }
    perhaps_stall();
    turns.transmit(ticket, patience, [&] {
      perhaps_stall();
      sent.insert(sent.end(), burst.begin(), burst.end());
    });
    return true;
  }

  std::array<Queue, 2> queues;
  Turns turns;
  uint64_t last_sequence = 0;
  std::vector<Frame> sent;
};

TEST(Turns, KeepTheOrderOfEachQueueAndOfTheSequenceNumbers) {
  Model model;
  {
    std::vector<std::jthread> workers;
    for (const int spins : {0, 10, Patience::kSpins}) {
      workers.emplace_back([&model, spins] {
        std::mt19937 random(spins);
        for (bool busy = true; busy; std::this_thread::yield()) {
          busy = model.serve(0, random, {spins});
          busy |= model.serve(1, random, {spins});
        }
      });
    }
  }
  std::array<uint32_t, 2> next{};
  uint64_t sequence = 0;
  for (const Frame& frame : model.sent) {
    ASSERT_EQ(frame.number, next[frame.queue]++);
    ASSERT_TRUE(frame.sequence == 0 || frame.sequence == ++sequence);
  }
  EXPECT_EQ(next, (std::array{kFrames, kFrames}));
  EXPECT_GT(sequence, kFrames / 2);
}

TEST(Turns, OfTwoWorkersShareATransmitQueue) {
  SharedQueue queue;
  std::vector<Frame> sent;
  {
    const auto work = [&](uint32_t own) {
      for (uint32_t n = 0; n < kFrames; ++n)
        queue.use({10}, [&] { return sent.emplace_back(Frame{own, n}); });
    };
    const std::jthread first(work, 0);
    const std::jthread second(work, 1);
  }
  std::array<uint32_t, 2> next{};
  for (const Frame& frame : sent) ASSERT_EQ(frame.number, next[frame.queue]++);
  EXPECT_EQ(next, (std::array{kFrames, kFrames}));
}

TEST(Turns, AQueueIsBehindWhileItsBurstsAreFullAndWakesItsHelpersOnce) {
  QueueGate gate;
  std::string seen;
  for (const char burst : std::string("FF-FFFFFF-")) {
    ASSERT_TRUE(gate.enter({0}));
    EXPECT_FALSE(gate.enter({10}));
    const bool wakes = gate.leave(burst == 'F');
    seen += wakes ? "W" : "";
    seen += gate.is_behind() ? "B" : "-";
  }
  EXPECT_EQ(seen, "BB-BBBWBBB-");
}

}  // namespace
}  // namespace braid
