#pragma once

#include "pipelines/entropy/hash.h"
#include "pipelines/vector/lanes.h"

namespace braid {

/// What the kernels of the rewrite stage know of next hops, links and buffers.
template <class Simd>
class VectorOutgoing {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;

 protected:
  using Row = uint8_t __attribute__((vector_size(16)));

  VectorOutgoing(Burst& burst, const Tables& tables)
      : burst_(burst),
        arena_(tables.arena),
        adjacencies_(reinterpret_cast<const uint8_t*>(tables.adjacencies)) {}

  const NextHop& hop(size_t i) const {
    return *reinterpret_cast<const NextHop*>(arena_ + size_t{raw(burst_.hop[i])} * kCellSize);
  }

  static_assert(offsetof(NextHop, link) == 4 && offsetof(NextHop, label_count) == 6);
  Words link(size_t first) const { return L::low_half(L::at(burst_.link_and_count, first)); }
  Words label_count(size_t first) const { return L::byte(L::at(burst_.link_and_count, first), 2); }

  const uint8_t* adjacency(size_t i) const {
    return adjacencies_ + static_cast<uint16_t>(burst_.link_and_count[i]) * sizeof(Adjacency);
  }

  /// The union of some frames' exits.
  struct ExitSum {
    Words low{};
    Words high{};

    void add(Mask where, Words ports, Words other_exits) {
      low = L::select(where, low | ports, low);
      high = L::select(where, high | other_exits, high);
    }
    Exits value() const { return Exits{L::union_of(high)} << 32 | L::union_of(low); }
  };

  /// Gives frames that an earlier kernel has left their links and their new lengths.
  void take(size_t first, Mask where, Words length) const {
    L::blend(burst_.length, first, where, length);
    L::narrow(&burst_.link[first], L::select(where, link(first), L::widen(&burst_.link[first])));
  }

  /// The second half of each frame's Adjacency.
  struct Links {
    Words ports;  // the two halves of `exits`
    Words other_exits;
    Words max_frame;
    Words max_untagged_frame;
    Words header_size;
    Words marks_priority;
  };

  Links gather_links(size_t first) const {
    static_assert(offsetof(Adjacency, exits) == 16 && offsetof(Adjacency, max_frame) == 24 &&
                  offsetof(Adjacency, max_untagged_frame) == 26 &&
                  offsetof(Adjacency, header_size) == 28);
    const auto [ports, other_exits, limits, rest] =
        L::gather([&](size_t lane) {
          return adjacency(first + lane) + offsetof(Adjacency, exits);
        }).words;
    return {ports,        other_exits,      L::low_half(limits),
            limits >> 16, L::byte(rest, 0), rest & Adjacency::kMarksPriority};
  }

  /// The header's third word, as patch_ipv4 leaves it.
  static Words with_ipv4_ttl(Words word, Words ttl) {
    constexpr uint32_t kProtocolBits = 0xFF00;
    const Words sum = 2 * UINT16_MAX - (word >> 16) + ttl - L::byte(word, 0);
    return (~(sum + (sum << 16 | sum >> 16)) & kHighHalf) | (word & kProtocolBits) | ttl;
  }

  /// For a word from the wire that ends in a TTL: a label's, or the second of IPv6.
  static auto with_last_byte(auto word, auto ttl) { return (word & ~0U >> 8) | ttl << 24; }

  Burst& burst_;
  const std::byte* arena_;
  const uint8_t* adjacencies_;
};

}  // namespace braid
