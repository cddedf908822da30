#pragma once

#include "pipelines/tunnel/decapsulate.h"
#include "pipelines/vector/lanes.h"

namespace braid {

/// Opens the usual tunnel before any label is looked up, so that the kernels after it take what was
/// inside.
template <class Simd>
[[gnu::flatten]] void open_udp(Burst& burst, const Tables& tables, uint64_t which,
                               TrafficCounter* counters) {
  using L = Lanes<Simd>;
  using Words = Simd::Words;
  constexpr uint32_t kOuter = sizeof(Ipv4Header) + sizeof(UdpHeader);
  constexpr uint32_t kEct1OrCe = 1U << 8;

  if (which == 0) return;
  uint64_t usual = 0;
  L::each(burst, [&](size_t first) {
    const auto head = [&](size_t n) { return L::at(burst.header_cache[n], first); };
    const Words faults =
        (head(0) & kEct1OrCe) | (head(1) & Be32(Ipv4Header::kFragmentBits).wire()) |
        (L::byte(head(2), 1) ^ protocol::kUdp) | (head(5) >> 16 ^ Be16(udp_port::kMpls).wire()) |
        (L::ipv4_length(head(0)) - (kOuter + 2 * kEntrySize)) >> 31;
    usual |= L::bits_at(L::equal(L::every(), faults, Words{}), first);
  });

  // A burst mostly comes from one tunnel or a few. Null: its packets need a closer look.
  uint64_t addresses = 0;
  const Route* route = nullptr;
  uint64_t opened = 0;
  Burst::Column<const Route*> routes;  // NOLINT(*-member-init)
  for_each_frame(
      usual & which & ~burst.stale_cache & bits_where(burst.vrf, VrfId::kDefault), [&](size_t i) {
        const Bytes packet = burst.from(i, burst.stack[i]);
        if (const auto own = load<uint64_t>(&packet[offsetof(Ipv4Header, source)]);
            own != addresses) {
          addresses = own;
          route = plain_udp_tunnel(addresses, tables);
        }
        const uint32_t length_and_checksum = load<Be32>(&packet[kOuter - 4]).value();
        const bool is_plain =
            route != nullptr && length_and_checksum == (packet.size() - sizeof(Ipv4Header)) << 16;
        opened |= uint64_t{is_plain ? 1U : 0U} << i;
        routes[i] = route;
      });

  // The link header moves up to the labels.
  for_each_frame(opened, [&](size_t i) {
    uint8_t* frame = burst.frame[i];
    rte_mbuf& mbuf = *burst.mbuf[i];
    const uint32_t stack = burst.stack[i];
    const uint32_t length = burst.length[i];
    const auto headroom = static_cast<uint16_t>(burst.headroom[i] + kOuter);
    const std::array header = {load<uint64_t>(frame), load<uint64_t>(frame + stack - 10)};
    const Entry top = Entry::read(frame + kOuter + stack);
    const CounterId counter = routes[i]->counter;
    store(frame + kOuter, header[0]);
    store(frame + kOuter + stack - 10, header[1]);
    store(frame + kOuter + stack - sizeof(Be16), ethertype::kMpls);
    burst.top[i] = top;
    burst.frame[i] = frame + kOuter;
    mbuf.data_off = headroom;
    mbuf.pkt_len = mbuf.data_len = static_cast<uint16_t>(length - kOuter);
    if (counters != nullptr) counters[raw(counter)].add(1, length);
  });

  burst.opened |= opened;
  burst.stale_cache |= opened;
  L::each(burst, [&](size_t first) {
    const auto lanes = L::lanes_of(opened >> first);
    L::blend(burst.length, first, lanes, L::at(burst.length, first) - kOuter);
    L::blend(burst.headroom, first, lanes, L::at(burst.headroom, first) + kOuter);
    L::put(burst.kind, first, lanes, L::all(raw(Burst::Kind::kLabelled)));
    L::put(burst.ip, first, lanes, L::all(raw(Burst::Ip::kNoLookup)));
  });
}

}  // namespace braid
