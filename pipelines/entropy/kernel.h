// The stack scan and the hash for many frames at once, one frame to a vector lane. Frames of
// different shapes cost no branches. A lane that meets something rare (an extended label, IP
// options or extension headers, a frame that ends soon) is done again by the scalar walk.
//
// `Simd` gives a vector of 32-bit `Words`, a `Mask` over its lanes, and a few operations on them.
#pragma once

#include <array>

#include "pipelines/entropy/entropy.h"
#include "pipelines/wire/ip.h"

namespace braid {

template <class Simd>
class VectorEntropy {
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Chunk = Simd::Chunk;
  static constexpr uint32_t kChunkSize = 16;

 public:
  [[gnu::flatten]] static void run(Burst& burst, HashSeed seed) {
    // Two short loops let the processor overlap the long multiply chains of several groups.
    std::array<Group, kBurstSize / Simd::kLanes> groups;  // NOLINT(*-member-init)
    const size_t count = (burst.size + Simd::kLanes - 1) / Simd::kLanes;
    for (size_t n = 0; n < count; ++n) groups[n] = scan_stack(Frames(burst, n), seed);
    for (size_t n = 0; n < count; ++n) {
      Group group = groups[n];
      if (Simd::any(group.has_payload)) add_payload(Frames(burst, n), group);
      const size_t first = n * Simd::kLanes;
      Simd::store(&burst.hash[first], hash_finish(group.state, seed));
      for (uint32_t lanes = Simd::bits(group.rare); lanes != 0; lanes &= lanes - 1) {
        const size_t i = first + __builtin_ctz(lanes);
        burst.hash[i] = hash_one(burst, i, seed);
      }
    }
  }

 private:
  /// One vector's worth of the burst.
  struct Frames {
    Frames(const Burst& burst, size_t group)
        : start(&burst.frame[group * Simd::kLanes]),
          length(Simd::load(&burst.length[group * Simd::kLanes])),
          stack(Simd::load(&burst.stack[group * Simd::kLanes])),
          keys(Simd::load(&burst.keys[group * Simd::kLanes])),
          present(Simd::first_lanes(burst.size - group * Simd::kLanes)) {}

    /// Four words at `offset` of each frame in `wanted`. A frame too short for that becomes rare.
    Chunk read(Words offset, Mask& wanted, Mask& rare) const {
      const Mask too_short = wanted & Simd::less(length, offset + kChunkSize);
      rare |= too_short;
      wanted &= ~too_short;
      return Simd::gather(start, offset, wanted);
    }

    uint8_t* const* start;
    Words length;
    Words stack;
    Words keys;
    Mask present;
  };

  struct Group {
    Words state;
    Words payload;  // its offset
    Mask has_payload;
    Mask rare;
  };

  static Words all(uint32_t value) { return Words{} + value; }
  static Mask equal(Words words, uint32_t value) { return Simd::equal(words, all(value)); }
  static Mask has(Words words, uint32_t bits) { return Simd::test(words, all(bits)); }
  static void add(Words& state, Mask where, Words key) {
    state = Simd::select(where, hash_add(state, key), state);
  }

  static Group scan_stack(const Frames& frames, HashSeed seed) {
    const Words max_depth = frames.keys & 0xFF;
    const Words ip_depth = frames.keys >> 8 & 0xFF;
    const Words reach = Simd::select(Simd::less(max_depth, ip_depth), ip_depth, max_depth);
    const Mask honours_eli = has(frames.keys >> 16, KeyPolicy::kEntropyLabel);

    Words state = all(seed.start);
    Words above{};  // entries above the one in hand
    Words bottom_depth{};
    Mask rare{};
    Mask after_eli{};
    Mask scanning = frames.present & Simd::less(above, reach);
    while (Simd::any(scanning)) {
      const Chunk chunk = frames.read(frames.stack + above * kEntrySize, scanning, rare);
#pragma GCC unroll 4
      for (const Words wire : chunk.words) {
        const Words entry = Simd::swap_bytes(wire);
        const Words label = entry >> Entry::kLabelShift;
        add(state, scanning & Simd::less(above, max_depth) & has(label, ~0xFU), label);
        above += 1;

        rare |= scanning & equal(label, raw(Label::kExtension));
        scanning &= ~after_eli;
        after_eli = honours_eli & equal(label, raw(Label::kEntropyIndicator));
        const Mask bottom = has(entry, Entry::kBottomBit);
        bottom_depth = Simd::select(scanning & bottom & ~after_eli, above, bottom_depth);
        scanning &= ~bottom & Simd::less(above, reach);
        if (!Simd::any(scanning)) break;
      }
    }
    const Mask has_payload = has(bottom_depth, ~0U) & ~Simd::less(ip_depth, bottom_depth);
    return {state, frames.stack + bottom_depth * kEntrySize, has_payload, rare};
  }

  /// Covers TCP and UDP straight after a plain IPv4 or IPv6 header.
  static void add_payload(const Frames& frames, Group& group) {
    const Words flags = frames.keys >> 16;
    const auto [first, second, third, fourth] =
        frames.read(group.payload, group.has_payload, group.rare).words;
    const Words word0 = Simd::swap_bytes(first);
    const Words word1 = Simd::swap_bytes(second);
    const Mask v4 = group.has_payload & equal(word0 >> 28, 4) & has(flags, KeyPolicy::kIpv4);
    Mask v6 = group.has_payload & equal(word0 >> 28, 6) & has(flags, KeyPolicy::kIpv6);
    Mask ip = v4 | v6;
    if (!Simd::any(ip)) return;

    const Chunk middle = frames.read(group.payload + kChunkSize, ip, group.rare);
    Words state = group.state;
    Words ports = middle.words[1];
    if (Simd::any(v6)) {
      const Chunk last = frames.read(group.payload + 2 * kChunkSize, v6, group.rare);
      add(state, v6, third);
      state = hash_add(hash_add(state, fourth), middle.words[0]);
      Words longer = state;
      for (const Words word :
           {middle.words[1], middle.words[2], middle.words[3], last.words[0], last.words[1]}) {
        longer = hash_add(longer, word);
      }
      state = Simd::select(v6, longer, state);
      ports = Simd::select(v6, last.words[2], ports);
    } else {
      state = hash_add(hash_add(state, fourth), middle.words[0]);
    }

    const Words number = Simd::select(v6, word1 >> 8, third >> 8) & 0xFF;
    const Mask tcp = equal(number, protocol::kTcp);
    const Mask udp = equal(number, protocol::kUdp);
    const Mask plain4 = equal(word0 >> 24, 0x45) & ~has(word1, 0x3FFF) &
                        Simd::less(all(sizeof(Ipv4Header) + 3), word0 & 0xFFFF);
    const Mask plain6 = Simd::less(all(3), word1 >> 16);
    group.rare |= ip & ~((tcp | udp) & ((v4 & plain4) | (v6 & plain6)));

    const Words family_flags = Simd::select(v6, flags >> KeyPolicy::kIpv6Shift, flags);
    const Mask with_ports = (tcp & has(family_flags, KeyPolicy::kTcpIpv4)) |
                            (udp & has(family_flags, KeyPolicy::kUdpIpv4));
    const Words flow_label = Simd::select(v6, word0 & 0xFFFFF, Words{});
    add(state, with_ports, flow_label << 8 | number);
    add(state, with_ports, ports);
    group.state = Simd::select(ip, state, group.state);
  }
};

/// Where a vector kernel's idle lanes read from.
alignas(16) inline constexpr std::array<uint8_t, 16> kIdleLane{};

}  // namespace braid
