#pragma once

#include "pipelines/parse/ipv4_kernel.h"

namespace braid {

template <class Simd>
class VectorEgress : Lanes<Simd> {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  using Mask = Simd::Mask;

  static constexpr uint32_t kUnsupported = feature::unsupported(feature::kLookUp, Route::kPipeTtl);

 public:
  [[gnu::flatten]] static uint64_t pop_to_ipv4(Burst& burst, const Tables& tables, uint64_t which,
                                               TrafficCounter* counters) {
    alignas(64) Burst::Column<uint32_t> lengths;  // NOLINT(*-member-init)
    uint64_t taken = 0;
    L::each(burst, [&](size_t first) {
      const Words action_flags = L::at(burst.action_flags, first);
      const Words label = L::at(burst.top, first);
      Mask ends = L::with_flags(L::lanes_of((which & ~burst.stale_cache) >> first), action_flags,
                                Route::flags_of(Action::kPop), Route::kActionBits | kUnsupported);
      ends = L::any_bit(ends, label, L::all(Entry::kBottomBit));
      if (!L::any(ends)) return;

      const auto head = [&](size_t n) { return L::at(burst.header_cache[n], first); };
      const VectorIpv4<Simd> ip{head(1), head(2), head(3), head(4), head(5)};
      const Words packet_at = L::at(burst.stack, first) + kEntrySize;
      ends = L::equal(ends, ip.faults(L::at(burst.length, first) - packet_at), Words{});
      const Mask pipe = L::any_bit(ends, action_flags, L::all(Route::kPipeTtl));
      store(&burst.top[first],
            L::select(
                ends,
                ip.top() | L::select(pipe, ip.ttl(), L::least(ip.ttl(), label & Entry::kTtlBits)),
                label));
      store(&burst.destination[first],
            L::select(ends, L::swap_bytes(ip.destination), L::at(burst.destination, first)));
      store(&lengths[first], ip.length() + packet_at);
      L::blend(burst.stack, first, ends, packet_at);
      L::put(burst.kind, first, ends, L::all(raw(Burst::Kind::kIp)));
      L::put(burst.ip, first, ends, L::all(raw(Burst::Ip::kPlainIpv4)));
      taken |= L::bits_at(ends, first);
    });

    for_each_frame(taken, [&](size_t i) {
      const Route& route = tables.route(burst.route[i]);
      if (counters != nullptr) counters[raw(route.counter)].add(1, burst.length[i]);
      burst.length[i] = lengths[i];
      burst.vrf[i] = static_cast<VrfId>(route.operand);
    });
    return which & ~taken;
  }
};

}  // namespace braid
