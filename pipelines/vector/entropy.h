// The stack scan and the hash for many frames at once, one frame to a vector lane. Frames of
// different shapes cost no branches. A lane that meets something rare (a pseudowire, an extended
// label, IP options or extension headers, a frame that ends soon) is done again by the scalar walk.
//
// Each step goes over the whole burst before the next begins. The steps are long chains of
// dependent instructions, and this way the processor overlaps those of several groups.
#pragma once

#include <array>

#include "pipelines/entropy/entropy.h"
#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorEntropy {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Chunk = Simd::Chunk;
  static constexpr uint32_t kChunkWords = 4;
  static constexpr uint32_t kChunkSize = 16;

 public:
  [[gnu::flatten]] static void hash(Burst& burst, HashSeed seed) {
    VectorEntropy(burst, seed).run();
  }

 private:
  // NOLINTNEXTLINE(*-member-init): every step writes what the next one reads
  VectorEntropy(Burst& burst, HashSeed seed)
      : burst_(burst), seed_(seed), count_((burst.size + Simd::kLanes - 1) / Simd::kLanes) {}

  void run() {
    bool scanning = start();
    for (uint32_t above = 0; scanning; above += kChunkWords) scanning = scan_stacks(above);
    if (aim_at_payloads()) {
      for (size_t n = 0; n < count_; ++n) add_payload(n);
    }
    finish();
  }

  using Pointers = L::Pointers;

  /// One vector's worth of the burst.
  struct alignas(64) Group {
    Pointers near;  // where the next reads go
    Pointers far;
    Words state;
    Words side;
    Words depth;     // entries scanned
    Mask scanning;   // after the scan: has a payload that may give keys
    Mask after_eli;  // the next entry is an entropy label
    Mask no_payload;
    Mask far_fits;
    Mask rare;
  };

  static Words all(uint32_t value) { return L::all(value); }
  static void add(Words& state, Mask where, Words key) {
    state = Simd::select(where, hash_add(state, key), state);
  }
  template <class Column>
  static Words lanes(const Column& column, size_t n) {
    return load<Words>(&column[n * Simd::kLanes]);
  }
  Words max_depth(size_t n) const { return lanes(burst_.keys, n) & 0xFF; }
  Words ip_depth(size_t n) const { return lanes(burst_.keys, n) >> 8 & 0xFF; }
  Words flags(size_t n) const { return lanes(burst_.keys, n) >> 16; }

  /// Points the wanted lanes at `offset`, and returns those that have `size` bytes there.
  Mask aim(Pointers& at, size_t n, Mask wanted, Words offset, uint32_t size) const {
    const Mask fits = Simd::less(wanted, offset + (size - 1), lanes(burst_.length, n));
    Simd::aim(at.data(), &burst_.frame[n * Simd::kLanes], offset, fits);
    return fits;
  }

  /// False if no frame has a stack to scan.
  bool start() {
    Mask any_stack{};
    for (size_t n = 0; n < count_; ++n) {
      Group& group = groups_[n];
      group.state = all(seed_.start);
      group.side = group.depth = Words{};
      const Mask present = Simd::first_lanes(burst_.size - n * Simd::kLanes);
      const Words start = lanes(burst_.keys, n) >> 24;
      const Mask labelled = Simd::equal(present, start, all(raw(KeyPolicy::Start::kStack)));
      const Mask ip = Simd::equal(present, start, all(raw(KeyPolicy::Start::kIp)));
      group.scanning = Simd::any_bit(labelled, lanes(burst_.keys, n), all(0xFFFF));
      group.no_payload = ~(group.scanning | ip);
      group.after_eli = Mask{};
      group.rare = Simd::without(present, labelled | ip);
      any_stack |= group.scanning;
    }
    return Simd::any(any_stack);
  }

  /// Takes the next four entries of each stack. False once every scan has ended.
  bool scan_stacks(uint32_t above) {
    for (size_t n = 0; n < count_; ++n) {
      Group& group = groups_[n];
      const Mask fits = aim(group.near, n, group.scanning,
                            lanes(burst_.stack, n) + above * kEntrySize, kChunkSize);
      group.rare |= Simd::without(group.scanning, fits);
      group.scanning = fits;
    }
    Mask unfinished{};
    for (size_t n = 0; n < count_; ++n) unfinished |= scan_chunk(n, all(above));
    return Simd::any(unfinished);
  }

  Mask scan_chunk(size_t n, Words above) {
    Group& group = groups_[n];
    Mask scanning = group.scanning;
    Mask after_eli = group.after_eli;
    Mask no_payload = group.no_payload;
    Mask extended{};
    Words state = group.state;
    Words depth = group.depth;
    const Words key_depth = max_depth(n);
    const Mask honours_eli = Simd::any_bit(scanning, flags(n), all(KeyPolicy::kEntropyLabel));

    const Chunk chunk = L::gather_at(group.near, 0);
#pragma GCC unroll 4
    for (const Words wire : chunk.words) {
      const Words label = Simd::swap_bytes(wire) >> Entry::kLabelShift;
      const Mask ordinary = Simd::any_bit(scanning, label, all(~0xFU));
      add(state, Simd::less(ordinary, above, key_depth), label);
      above += 1;
      depth = Simd::select(scanning, above, depth);
      extended |= Simd::equal(scanning, label, all(raw(Label::kExtension)));

      scanning = Simd::without(scanning, after_eli);
      after_eli = Simd::equal(scanning & honours_eli, label, all(raw(Label::kEntropyIndicator)));
      no_payload |= after_eli;
      scanning = Simd::no_bit(scanning, wire, all(Be32(Entry::kBottomBit).wire()));
      if (!Simd::any(scanning)) break;
    }
    const Mask within_reach =
        Simd::less(scanning, above, key_depth) | Simd::less(scanning, above, ip_depth(n));
    group.state = state;
    group.depth = depth;
    group.scanning = within_reach;
    group.after_eli = after_eli;
    group.no_payload = no_payload | Simd::without(scanning, within_reach);
    group.rare |= extended;
    return within_reach;
  }

  bool aim_at_payloads() {
    Mask any_payload{};
    for (size_t n = 0; n < count_; ++n) {
      Group& group = groups_[n];
      group.scanning = Simd::less(~(group.no_payload | group.rare), group.depth, ip_depth(n) + 1);
      any_payload |= group.scanning;
    }
    if (!Simd::any(any_payload)) return false;
    for (size_t n = 0; n < count_; ++n) {
      Group& group = groups_[n];
      const Words offset = lanes(burst_.stack, n) + group.depth * kEntrySize;
      const Mask fits = aim(group.near, n, group.scanning, offset, 2 * kChunkSize);
      group.far_fits = aim(group.far, n, group.scanning, offset + 2 * kChunkSize, kChunkSize);
      group.rare |= Simd::without(group.scanning, fits);
      group.scanning = fits;
    }
    return true;
  }

  /// Covers TCP and UDP straight after a plain IPv4 or IPv6 header.
  void add_payload(size_t n) {
    Group& group = groups_[n];
    const Words allowed = flags(n);
    const Chunk head = L::gather_at(group.near, 0);
    const Chunk middle = L::gather_at(group.near, kChunkSize);
    const Words word0 = Simd::swap_bytes(head.words[0]);
    const Words word1 = Simd::swap_bytes(head.words[1]);
    const auto family = [&](uint32_t version, KeyPolicy::Flag flag) {
      return Simd::equal(Simd::any_bit(group.scanning, allowed, all(flag)), word0 >> 28,
                         all(version));
    };
    const Mask v4 = family(4, KeyPolicy::kIpv4);
    const Mask v6 = family(6, KeyPolicy::kIpv6);

    Words state = group.state;
    Words side{};
    add(state, v4, head.words[3]);
    add(side, v4, middle.words[0]);
    Words ports = middle.words[1];
    Words protocol_key = head.words[2] >> 8 & 0xFF;
    Words family_flags = allowed;
    Words claimed = word0 & 0xFFFF;
    Mask plain = Simd::no_bit(Simd::equal(v4, word0 >> 24, all(0x45)), word1, all(0x3FFF));
    plain = Simd::less(plain, all(sizeof(Ipv4Header) + 3), claimed);

    if (Simd::any(v6)) {
      const Chunk tail = L::gather_at(group.far, 0);
      add(state, v6, head.words[2]);
      add(side, v6, middle.words[2]);
      add(state, v6, head.words[3]);
      add(side, v6, middle.words[3]);
      add(state, v6, middle.words[0]);
      add(side, v6, tail.words[0]);
      add(state, v6, middle.words[1]);
      add(side, v6, tail.words[1]);
      ports = Simd::select(v6, tail.words[2], ports);
      protocol_key = Simd::select(v6, (word0 & 0xFFFFF) << 8 | (word1 >> 8 & 0xFF), protocol_key);
      family_flags = Simd::select(v6, allowed >> KeyPolicy::kIpv6Shift, allowed);
      claimed = Simd::select(v6, (word1 >> 16) + sizeof(Ipv6Header), claimed);
      plain |= Simd::less(v6 & group.far_fits, all(3), word1 >> 16);
    }

    // What ends neither with the frame nor, in a short frame, before it, is for the scalar walk.
    const Words available =
        lanes(burst_.length, n) - lanes(burst_.stack, n) - group.depth * kEntrySize;
    plain =
        Simd::equal(plain, claimed, available) |
        Simd::less(Simd::less(plain, claimed, available), available, all(kMinEthernetPayload + 1));

    const Mask tcp = Simd::equal(plain, protocol_key & 0xFF, all(protocol::kTcp));
    const Mask udp = Simd::equal(plain, protocol_key & 0xFF, all(protocol::kUdp));
    const Mask with_ports = Simd::any_bit(tcp, family_flags, all(KeyPolicy::kTcpIpv4)) |
                            Simd::any_bit(udp, family_flags, all(KeyPolicy::kUdpIpv4));
    add(state, with_ports, ports);
    add(side, with_ports, protocol_key);
    group.state = state;
    group.side = side;
    group.rare |= Simd::without(v4 | v6, tcp | udp);
  }

  void finish() {
    for (size_t n = 0; n < count_; ++n) {
      const size_t first = n * Simd::kLanes;
      store(&burst_.hash[first], hash_finish(groups_[n].state, groups_[n].side, seed_));
      for (uint32_t rare = Simd::bits(groups_[n].rare); rare != 0; rare &= rare - 1) {
        const size_t i = first + __builtin_ctz(rare);
        burst_.hash[i] = hash_one(burst_, i, seed_);
      }
    }
  }

  std::array<Group, kBurstSize / Simd::kLanes> groups_;
  Burst& burst_;
  HashSeed seed_;
  size_t count_;
};

}  // namespace braid
