#pragma once

#include "pipelines/tunnel/decapsulate.h"
#include "pipelines/vector/lanes.h"

namespace braid {

/// Opens the usual tunnel before any label is looked up, so that the kernels after it take what was
/// inside.
template <class Simd>
class VectorUdp : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;

 public:
  [[gnu::flatten]] static void open(Burst& burst, const Tables& tables, uint64_t which,
                                    TrafficCounter* counters) {
    which &= ~burst.stale_cache & bits_where(burst.vrf, VrfId::kDefault);
    if (which == 0) return;
    VectorUdp udp(burst);
    uint64_t left = 0;
    L::each(burst, [&](size_t first) {
      left |= L::bits_at(udp.check(first, L::lanes_of(which >> first)), first);
    });
    uint64_t opened = 0;
    while (left != 0) {
      const Batch batch = udp.like(std::countr_zero(left), left);
      left &= ~batch.frames;
      const Route* route = plain_udp_tunnel(batch.addresses, tables);
      if (route == nullptr) continue;
      opened |= batch.frames;
      if (counters != nullptr)
        counters[raw(route->counter)].add(std::popcount(batch.frames), batch.bytes);
    }
    if (opened == 0) return;
    L::each(burst, [&](size_t first) { udp.enter(first, L::lanes_of(opened >> first)); });
    for_each_frame(opened, [&](size_t i) { udp.move_link_header(i); });
    burst.opened |= opened;
  }

 private:
  static constexpr uint32_t kOuter = sizeof(Ipv4Header) + sizeof(UdpHeader);
  static constexpr uint32_t kRead = 32;  // after the cached words

  // NOLINTNEXTLINE(*-member-init): `check` writes the columns
  explicit VectorUdp(Burst& burst) : burst_(burst) {}

  Words head(size_t n, size_t first) const { return L::at(burst_.header_cache[n], first); }

  /// Returns the lanes with whole MPLS-in-UDP that has no checksum and no mark of congestion.
  Mask check(size_t first, Mask among) {
    constexpr uint32_t kEct1OrCe = 1U << 8;
    const Words length = L::ipv4_length(head(0, first));
    const Words faults = (head(0, first) & kEct1OrCe) |
                         (head(1, first) & Be32(Ipv4Header::kFragmentBits).wire()) |
                         (L::byte(head(2, first), 1) ^ protocol::kUdp) |
                         (head(5, first) >> 16 ^ Be16(udp_port::kMpls).wire()) |
                         (length - (kCachedWords * kEntrySize + kRead)) >> 31;
    among = L::equal(among, faults, Words{});
    typename L::Pointers at;  // NOLINT(*-member-init)
    L::aim(at.data(), &burst_.frame[first], L::at(burst_.stack, first) + kCachedWords * kEntrySize,
           among);
    const auto rest = L::gather_wide([&](size_t lane) { return at[lane]; });
#pragma GCC unroll 6
    for (size_t n = 0; n < kCachedWords; ++n) store(&inner_[n][first], rest.words[n + 1]);
    return L::equal(among, L::swap_bytes(rest.words[0]),
                    (length - uint32_t{sizeof(Ipv4Header)}) << 16);
  }

  /// The frames of one tunnel. A burst mostly comes from one or a few.
  struct Batch {
    uint64_t addresses = 0;
    uint64_t frames = 0;
    uint32_t bytes = 0;
  };

  Batch like(size_t i, uint64_t among) const {
    const uint32_t source = burst_.header_cache[3][i];
    const uint32_t destination = burst_.header_cache[4][i];
    Batch batch{.addresses = uint64_t{destination} << 32 | source};
    Words bytes{};
    L::each(burst_, [&](size_t first) {
      const Words unlike = (head(3, first) ^ source) | (head(4, first) ^ destination);
      const Mask same = L::equal(L::lanes_of(among >> first), unlike, Words{});
      batch.frames |= L::bits_at(same, first);
      bytes = L::select(same, bytes + L::at(burst_.length, first), bytes);
    });
    batch.bytes = L::sum_of(bytes);
    return batch;
  }

  void enter(size_t first, Mask lanes) const {
#pragma GCC unroll 6
    for (size_t n = 0; n < kCachedWords; ++n)
      L::blend(burst_.header_cache[n], first, lanes, L::at(inner_[n], first));
    L::blend(burst_.top, first, lanes, L::swap_bytes(L::at(inner_[0], first)));
    L::blend(burst_.length, first, lanes, L::at(burst_.length, first) - kOuter);
    L::blend(burst_.headroom, first, lanes, L::at(burst_.headroom, first) + kOuter);
    L::put(burst_.kind, first, lanes, L::all(raw(Burst::Kind::kLabelled)));
    L::put(burst_.ip, first, lanes, L::all(raw(Burst::Ip::kNoLookup)));
  }

  /// Up to the labels. A tag comes along with the addresses.
  void move_link_header(size_t i) const {
    const auto header = load<__m128i>(burst_.frame[i]);
    const uint32_t stack = burst_.stack[i];
    const uint32_t top = inner_[0][i];  // the header's last bytes may cover it
    uint8_t* frame = burst_.frame[i] += kOuter;
    burst_.move_start(i, kOuter);
    store(frame, header);
    store(frame + stack - sizeof(Be16), ethertype::kMpls);
    store(frame + stack, top);
  }

  alignas(64) std::array<Burst::Column<uint32_t>, kCachedWords> inner_;
  Burst& burst_;
};

}  // namespace braid
