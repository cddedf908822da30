#pragma once

#include <array>
#include <cstdint>

#include "pipelines/tables/ids.h"
#include "pipelines/wire/mpls.h"

namespace braid {

/// A short cut to the routes of scattered labels. In the flat table each of those has a cache line
/// and nearly a page to itself; here they lie together. A label whose bucket was full is missing,
/// so only the flat table can say that one has no route.
///
/// An entry is the label's tag over the route's cell. `Word` is a label or a vector of them.
struct LabelIndex {
  struct alignas(16) Bucket {
    static constexpr uint32_t kEmpty = UINT32_MAX;
    std::array<uint32_t, 4> entries = {kEmpty, kEmpty, kEmpty, kEmpty};
  };

  static constexpr uint32_t kSpareBits = Entry::kLabelShift;  // that a word has beside a label

  const Bucket* buckets;  // null: the flat table is as quick
  uint32_t bucket_bits;

  uint32_t cell_bits() const { return kSpareBits + bucket_bits; }
  /// All cells in the index are below this one.
  uint32_t cell_limit() const { return (1U << cell_bits()) - 1; }

  template <class Word>
  Word bucket_of(Word label) const {
    return (label ^ label >> bucket_bits) & ((1U << bucket_bits) - 1);
  }
  /// An entry is the label's if this, XORed with it, leaves a cell.
  template <class Word>
  Word tag_of(Word label) const {
    return label >> bucket_bits << cell_bits();
  }
};

}  // namespace braid
