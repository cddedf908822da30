#pragma once

#include "pipelines/vector/lanes.h"

namespace braid {

template <class Simd>
class VectorLfib : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;

  /// `read_routes` takes only routes that forward. The first two matter where a label ends, and
  /// look_up sets the class once all routes are known.
  static constexpr uint32_t kUnsupported = feature::unsupported(
      feature::kLookUp, Route::kPipeTtl | Route::kPropagateTc | Route::kFixedTc);

 public:
  [[gnu::flatten]] static void find_labels(Burst& burst, const Tables& tables) {
    if (tables.label_index.buckets != nullptr) return find_in_index(burst, tables);
    alignas(64) Burst::Column<uint32_t> labels;  // NOLINT(*-member-init)
    L::each(burst, [&](size_t first) { store(&labels[first], label_at(burst, first)); });
    L::each(burst, [&, table = tables.labels](size_t first) {
      store(&burst.route[first], L::gather_word(table, labels, first));
    });
  }

  [[gnu::flatten]] static uint64_t read_routes(Burst& burst, const Tables& tables, uint64_t which,
                                               const TrafficCounter* counters,
                                               TraitsSummary& summary) {
    return which == burst.all() ? read<true>(burst, tables, which, counters, summary)
                                : read<false>(burst, tables, which, counters, summary);
  }

 private:
  template <bool All>
  static uint64_t read(Burst& burst, const Tables& tables, uint64_t which,
                       const TrafficCounter* counters, TraitsSummary& summary) {
    const std::byte* arena = tables.arena;
    L::pad(burst.route, burst.size, Cell::kNoRoute);

    prefetch(burst, tables, [&](size_t i) { return &tables.route(burst.route[i]); });

    // The bits that are set in some route's traits, and those that are clear in some bucket table
    // ID.
    Words set_low{};
    Words set_high{};
    Words clear_low{};

    uint64_t taken = 0;
    L::each(burst, [&](size_t first) {
      static_assert(sizeof(RouteTraits) + sizeof(CounterId) + sizeof(KeyPolicy) == 16);
      const auto [buckets, action_flags, counter, keys] =
          L::gather([&](size_t lane) {
            return arena + size_t{raw(burst.route[first + lane])} * kCellSize;
          }).words;
      const auto wanted = All ? L::every() : L::lanes_of(which >> first);
      const auto put = [&](auto& column, Words value) {
        All ? store(&column[first], value) : L::blend(column, first, wanted, value);
      };
      const auto forwards = L::with_flags(wanted, action_flags, Route::flags_of(Action::kForward),
                                          Route::kActionBits | kUnsupported);
      put(burst.buckets, buckets);
      put(burst.action_flags, action_flags);
      static_assert(sizeof(TrafficCounter) == 16, "or the bits above the ID would stay");
      put(burst.counter_offset, counter * uint32_t{sizeof(TrafficCounter)});
      put(burst.keys, keys);
      set_low = L::select(forwards, set_low | buckets, set_low);
      set_high = L::select(forwards, set_high | action_flags, set_high);
      clear_low = L::select(forwards, clear_low | ~buckets, clear_low);

      taken |= L::bits_at(forwards, first);
    });
    if (counters != nullptr)
      prefetch(burst, tables, [&](size_t i) {
        return reinterpret_cast<const std::byte*>(counters) + burst.counter_offset[i];
      });
    summary.add(
        {uint64_t{L::union_of(set_high)} << 32 | L::union_of(set_low), ~L::union_of(clear_low)});
    return which & ~taken;
  }

  /// More misses overlap this way than the loads of a gather allow.
  static void prefetch(const Burst& burst, const Tables& tables, auto address) {
    if (tables.has_many_routes)
      for_each_frame(burst.all(), [&](size_t i) { __builtin_prefetch(address(i)); });
  }

  static Words label_at(const Burst& burst, size_t first) {
    return L::at(burst.top, first) >> Entry::kLabelShift;
  }

  static void find_in_index(Burst& burst, const Tables& tables) {
    const LabelIndex index = tables.label_index;
    const auto* buckets = reinterpret_cast<const uint64_t*>(index.buckets);
    const Words limit = L::all(index.cell_limit());
    alignas(64) Burst::Column<uint32_t> places;  // NOLINT(*-member-init)
    L::each(burst, [&](size_t first) {
      store(&places[first], index.bucket_of(label_at(burst, first)) * 2);
    });

    prefetch(burst, tables, [&](size_t i) { return &buckets[places[i]]; });

    uint64_t missing = 0;
    L::each(burst, [&](size_t first) {
      const auto [a, b, c, d] =
          L::gather([&](size_t lane) { return &buckets[places[first + lane]]; }).words;
      const Words label = label_at(burst, first);
      const Words tag = index.tag_of(label);
      const Words cell =
          L::least(L::least(L::least(a ^ tag, b ^ tag), L::least(c ^ tag, d ^ tag)), limit);
      const auto absent = L::equal(L::every(), cell, limit);
      store(&burst.route[first], L::select(absent, Words{}, cell));
      missing |= L::bits_at(L::any_bit(absent, label, label), first);
    });
    for_each_bit(missing & burst.all(),
                 [&](size_t i) { burst.route[i] = tables.find(burst.top[i].label()); });
  }
};

}  // namespace braid
