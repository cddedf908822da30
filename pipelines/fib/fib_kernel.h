#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorFib : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

 public:
  /// As direct::find. Each level has a loop of its own, so that all its misses overlap.
  [[gnu::flatten]] static void find_ipv4(Burst& burst, const VrfTable& vrf, const Cell* prefixes) {
    const auto every = L::every();
    const auto is_longer = [&](Words entry) {
      return L::any_bit(every, entry, L::all(direct::kLonger));
    };
    const direct::Slot* table = vrf.direct;
    alignas(64) Burst::Column<uint32_t> index;    // NOLINT(*-member-init)
    alignas(64) Burst::Column<uint32_t> entries;  // NOLINT(*-member-init)

    L::each(burst,
            [&](size_t first) { store(&index[first], L::at(burst.destination, first) >> 8); });
    typename Simd::Mask any_longer{};
    L::each(burst, [&](size_t first) {
      const Words entry = L::gather_word(table, index, first);
      const Words below = direct::in_group(entry, L::at(burst.destination, first));
      store(&entries[first], entry);
      store(&index[first], L::select(is_longer(entry), below, Words{}));
      any_longer |= is_longer(entry);
    });
    L::each(burst, [&, deeper = L::any(any_longer),
                    otherwise = L::all(raw(vrf.default_route[0]))](size_t first) {
      Words entry = L::at(entries, first);
      if (deeper) entry = L::select(is_longer(entry), L::gather_word(table, index, first), entry);
      store(&index[first],
            L::select(L::any_bit(every, entry, entry), entry & direct::kValueBits, otherwise));
    });
    L::each(burst, [&](size_t first) {
      store(&burst.route[first], L::gather_word(prefixes, index, first));
    });
  }
};

}  // namespace braid
