// The stack scan and the hash for many frames at once, one frame to a vector lane. Frames of
// different shapes cost no branches. A lane that meets something rare (a stitch, an extended
// label, IP options or extension headers, a frame that ends soon) is done again by the scalar walk.
//
// Each step goes over the whole burst before the next begins. The steps are long chains of
// dependent instructions, and this way the processor overlaps those of several groups.
#pragma once

#include <array>
#include <bit>

#include "pipelines/entropy/alike_kernel.h"
#include "pipelines/entropy/entropy.h"

namespace braid {

template <class Simd>
class VectorEntropy {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;
  using Chunk = Simd::Chunk;
  static constexpr uint32_t kChunkWords = 4;
  static constexpr uint32_t kChunkSize = 16;
  static constexpr uint32_t kUnsupported = feature::unsupported(feature::kEntropy, 0);

 public:
  [[gnu::flatten]] static uint64_t hash(Burst& burst, HashSeed seed) {
    if (!VectorEntropyAlike<Simd>::hash(burst, seed)) VectorEntropy(burst, seed).run();
    return L::frames_with(burst, kUnsupported);
  }

 private:
  // NOLINTNEXTLINE(*-member-init): every step writes what the next one reads
  VectorEntropy(Burst& burst, HashSeed seed)
      : burst_(burst), seed_(seed), count_((burst.size + Simd::kLanes - 1) / Simd::kLanes) {}

  void run() {
    const bool is_cached = (burst_.stale_cache & burst_.with(Burst::Kind::kLabelled)) == 0;
    Mask unfinished{};
    for (size_t n = 0; n < count_; ++n) {
      start(n);
      unfinished |= is_cached && Simd::any(groups_[n].scanning)
                        ? scan<kCachedWords>(n, Words{}, [&](size_t at) { return head(n, at); })
                        : groups_[n].scanning;
    }
    bool scanning = Simd::any(unfinished);
    for (uint32_t above = is_cached ? kCachedWords : 0; scanning; above += kChunkWords)
      scanning = scan_further(above);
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

    Mask whole_frame;  // a pseudowire's, whose link header vouches for its packet
    Mask rare;
  };

  static Words all(uint32_t value) { return L::all(value); }
  template <class Column>
  static Words lanes(const Column& column, size_t n) {
    return load<Words>(&column[n * Simd::kLanes]);
  }
  Words head(size_t n, size_t at) const { return lanes(burst_.header_cache[at], n); }
  Words max_depth(size_t n) const {
    return L::byte(lanes(burst_.keys, n), offsetof(KeyPolicy, max_depth));
  }
  Words ip_depth(size_t n) const {
    return L::byte(lanes(burst_.keys, n), offsetof(KeyPolicy, ip_depth));
  }
  Words flags(size_t n) const { return lanes(burst_.keys, n) >> 8 * offsetof(KeyPolicy, flags); }

  /// Points the wanted lanes at `offset`, and returns those that have `size` bytes there.
  Mask aim(Pointers& at, size_t n, Mask wanted, Words offset, uint32_t size) const {
    const Mask fits = Simd::less(wanted, offset + (size - 1), lanes(burst_.length, n));
    Simd::aim(at.data(), &burst_.frame[n * Simd::kLanes], offset, fits);
    return fits;
  }

  void start(size_t n) {
    Group& group = groups_[n];
    group.state = all(seed_.start);
    group.side = group.depth = Words{};
    const Mask present = Simd::first_lanes(burst_.size - n * Simd::kLanes);
    const Words start = L::byte(lanes(burst_.keys, n), offsetof(KeyPolicy, start));
    const Mask labelled = Simd::equal(present, start, all(raw(KeyPolicy::Start::kStack)));
    const Mask ip = Simd::equal(present, start, all(raw(KeyPolicy::Start::kIp)));
    constexpr auto kDepths = std::bit_cast<uint32_t>(KeyPolicy{UINT8_MAX, UINT8_MAX});
    group.scanning = Simd::any_bit(labelled, lanes(burst_.keys, n), all(kDepths));
    group.no_payload = ~(group.scanning | ip);
    group.after_eli = Mask{};
    group.whole_frame = Simd::equal(present, start, all(raw(KeyPolicy::Start::kEthernet)));
    group.rare = Simd::without(present, labelled | ip | group.whole_frame);
    if (Simd::any(group.whole_frame)) add_stations(n);
  }

  /// As ethernet_keys, for frames with up to one tag.
  [[gnu::noinline, gnu::flatten]] void add_stations(size_t n) {
    Group& group = groups_[n];
    const Mask fits = aim(group.near, n, group.whole_frame, lanes(burst_.stack, n), 2 * kChunkSize);
    const auto frame = Simd::gather_wide([&](size_t lane) { return group.near[lane]; });
    Words type = L::low_half(frame.words[3]);
    const auto is = [&](Be16 wanted) { return Simd::equal(fits, type, all(wanted.wire())); };
    const Mask tagged = L::is_tag(fits, type);
    type = Simd::select(tagged, L::low_half(frame.words[4]), type);
    group.rare |= Simd::without(group.whole_frame, fits) | L::is_tag(fits, type);
#pragma GCC unroll 3
    for (size_t word = 0; word < 3; ++word)
      VectorFlow<Simd>::add(group.state, fits, frame.words[word]);
    VectorFlow<Simd>::add(group.side, tagged, Simd::swap_bytes(frame.words[3]) & kVlanIdBits);
    group.depth = Simd::select(tagged, all(1), Words{});
    group.no_payload = Simd::without(group.no_payload, is(ethertype::kIpv4) | is(ethertype::kIpv6));
  }

  /// A tag counts as an entry.
  Words payload_at(size_t n) const {
    const Words offset = lanes(burst_.stack, n) + groups_[n].depth * kEntrySize;
    return Simd::select(groups_[n].whole_frame, offset + kEthernetSize, offset);
  }

  /// Takes the next four entries of each stack. False once every scan has ended.
  bool scan_further(uint32_t above) {
    for (size_t n = 0; n < count_; ++n) {
      Group& group = groups_[n];
      const Mask fits = aim(group.near, n, group.scanning,
                            lanes(burst_.stack, n) + above * kEntrySize, kChunkSize);
      group.rare |= Simd::without(group.scanning, fits);
      group.scanning = fits;
    }
    Mask unfinished{};
    for (size_t n = 0; n < count_; ++n) {
      const Chunk chunk = L::gather_at(groups_[n].near, 0);
      unfinished |= scan<kChunkWords>(n, all(above), [&](size_t at) { return chunk.words[at]; });
    }
    return Simd::any(unfinished);
  }

  /// Returns the lanes whose scan goes on.
  template <size_t Count>
  Mask scan(size_t n, Words above, auto entry_at) {
    Group& group = groups_[n];
    Mask scanning = group.scanning;
    Mask after_eli = group.after_eli;
    Mask no_payload = group.no_payload;
    Mask extended{};
    Words state = group.state;
    Words depth = group.depth;
    const Words key_depth = max_depth(n);
    const Mask honours_eli = Simd::any_bit(scanning, flags(n), all(KeyPolicy::kEntropyLabel));

#pragma GCC unroll 6
    for (size_t at = 0; at < Count; ++at) {
      const Words wire = entry_at(at);
      const Words label = Simd::swap_bytes(wire) >> Entry::kLabelShift;
      const Mask ordinary = Simd::any_bit(scanning, label, all(-kFirstOrdinaryLabel));
      VectorFlow<Simd>::add(state, Simd::less(ordinary, above, key_depth), label);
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
      const Mask has_payload = ~(group.no_payload | group.rare);
      group.scanning =
          Simd::less(has_payload, group.depth, ip_depth(n) + 1) | (has_payload & group.whole_frame);
      any_payload |= group.scanning;
    }
    if (!Simd::any(any_payload)) return false;
    for (size_t n = 0; n < count_; ++n) {
      Group& group = groups_[n];
      const Words offset = payload_at(n);
      const Mask fits = aim(group.near, n, group.scanning, offset, 2 * kChunkSize);
      aim(group.far, n, group.scanning, offset + 2 * kChunkSize, kChunkSize);
      group.rare |= Simd::without(group.scanning, fits);
      group.scanning = fits;
    }
    return true;
  }

  void add_payload(size_t n) {
    Group& group = groups_[n];
    const auto packet = Simd::gather_wide([&](size_t lane) { return group.near[lane]; });
    const Words available = lanes(burst_.length, n) - payload_at(n);
    VectorFlow<Simd> flow{group.state, group.side};
    group.rare |= flow.add_packet(group.scanning, flags(n), packet, available,
                                  [&] { return L::gather_at(group.far, 0); });
    group.state = flow.state;
    group.side = flow.side;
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
