#pragma once

#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"
#include "tests/unit/random_tables.h"

namespace braid {

/// Random tables, and bursts of frames for them.
struct RandomNode : RandomTables {
  explicit RandomNode(uint32_t seed, unsigned workers = 1) : RandomTables(seed, workers) {}

  void receive(uint32_t count, auto next_frame) {
    frames.clear();
    frames.reserve(count);
    for (uint32_t i = 0; i < count; ++i)
      burst.mbuf[i] = frames.emplace_back(next_frame(), RTE_PKTMBUF_HEADROOM, tailroom_).mbuf();
    burst.size = count;
  }

  void receive(uint32_t count) {
    receive(count, [&] { return any_frame(); });
  }

  /// Copies of one frame, since some kernels serve only bursts of like frames. They may take two
  /// routes, and in a few a bit has changed, the end is cut off, or the headroom is small.
  void receive_alike(uint32_t count) {
    const std::vector<uint8_t> model = any_frame();
    const auto odds = random.pick<uint32_t>({2, 20, 200});
    constexpr size_t kLabelsEnd = kEthernetSize + 2;
    const uint32_t other_route = random.one_in(2) ? random.below(RandomFrames::kRoutes) << 4 : 0;
    frames.clear();
    frames.reserve(count);
    for (uint32_t i = 0; i < count; ++i) {
      std::vector<uint8_t> frame = model;
      if (frame.size() > kLabelsEnd && random.one_in(2)) frame[kLabelsEnd] ^= other_route;
      if (!frame.empty() && random.one_in(odds))
        frame[random.below(frame.size())] ^= 1U << random.below(8);
      if (random.one_in(8 * odds)) frame.resize(random.below(frame.size() + 1));
      const uint16_t headroom = random.one_in(odds) ? random.below(20) : RTE_PKTMBUF_HEADROOM;
      burst.mbuf[i] = frames.emplace_back(frame, headroom, tailroom_).mbuf();
    }
    burst.size = count;
  }

  /// Either kind of burst, and often a full one.
  void receive_any() {
    const uint32_t count = random.one_in(3) ? kBurstSize : 1 + random.below(kBurstSize);
    // ESP needs room behind a frame, but that would hide a read past its end.
    tailroom_ = random.one_in(2) ? PlainFrame::kTrailerRoom : 0;
    random.one_in(3) ? receive(count) : receive_alike(count);
  }

  /// Lets what the last burst sent through a tunnel arrive again.
  void loop_tunnels_back() {
    for (size_t i = 0; i < burst.size; ++i) {
      if (burst.link[i] != LinkId::kNone &&
          store.tables().adjacency(burst.link[i]).port == kTunnelPort)
        looped_.emplace_back(frames[i].bytes().begin(), frames[i].bytes().end());
    }
  }

  Burst burst;
  std::vector<PlainFrame> frames;

 private:
  Buffer any_frame() {
    if (looped_.empty() || !random.one_in(8)) return random.next();
    Buffer frame = std::move(looped_.back());
    looped_.pop_back();
    return frame;
  }

  std::vector<Buffer> looped_;
  uint16_t tailroom_ = 0;
};

}  // namespace braid
