#include <smmintrin.h>

#include "pipelines/pipeline.h"
#include "pipelines/stages/outgoing.h"
#include "pipelines/wire/echo.h"

namespace braid {
namespace {

std::optional<Drop> skip_entropy_pair(Outgoing& out, bool& bottom) {
  const Bytes rest = out.rest();
  const auto holds = [&](size_t offset, Label label) {
    return rest.size() >= offset + kEntrySize && Entry::read(&rest[offset]).label() == label;
  };
  const bool extended = holds(0, Label::kExtension) && !Entry::read(rest.data()).bottom();
  const size_t indicator = extended ? kEntrySize : 0;
  if (!holds(indicator, Label::kEntropyIndicator)) return std::nullopt;
  if (Entry::read(&rest[indicator]).bottom()) return Drop::kEliAtBottom;

  const size_t label = indicator + kEntrySize;
  if (rest.size() < label + kEntrySize) return Drop::kTruncated;
  bottom = Entry::read(&rest[label]).bottom();
  out.kept += label + kEntrySize;
  return std::nullopt;
}

Exits swap_and_push(Outgoing& out) {
  const size_t pair = out.pair_position();
  bool bottom = out.top.bottom();
  // The egress pops one pair with a label, so a new one right under the LSP's replaces the old.
  if (pair == out.label_count() && !bottom) {
    if (const auto problem = skip_entropy_pair(out, bottom)) return out.drop(*problem);
  }
  if (!out.fits(out.label_bytes(pair))) return kMixedExits;
  out.push_labels(pair, bottom, out.outgoing_ttl(), out.pushed_ttl());
  return out.send_labelled();
}

Exits expose_ip(Outgoing& out) {
  const Bytes packet = out.rest();
  if (ip_version(packet) != 4 && ip_version(packet) != 6) return out.drop(Drop::kBadPayload);
  if (packet.size() < fixed_header_size(packet)) return out.drop(Drop::kTruncated);
  const size_t length = claimed_length(packet);
  if (length == 0) return out.drop(Drop::kBadPayload);
  if (length > packet.size()) return out.drop(Drop::kTruncated);
  out.end = out.kept + length;  // the last link's padding is not part of the packet
  if (out.tables.leads_to_customer(out.link) && is_echo_request(packet)) [[unlikely]] {
    out.burst.hand_over(out.i, Punt::kLspPing);
    return kMixedExits;
  }
  if (!out.fits(out.adjacency().unlabelled_overhead)) return kMixedExits;

  if (!out.route.has(Route::kPipeTtl)) set_ip_ttl(out.kept, out.outgoing_ttl());
  return out.send_ip();
}

/// The penultimate hop. Only the uniform model touches the exposed TTL (RFC 3443 §3.5).
Exits pop(Outgoing& out) {
  bool bottom = out.top.bottom();
  if (!bottom && out.route.has(Route::kPopPair)) {
    if (const auto problem = skip_entropy_pair(out, bottom)) return out.drop(*problem);
  }
  if (bottom) return expose_ip(out);

  if (out.rest().size() < kEntrySize) return out.drop(Drop::kTruncated);
  if (!out.fits(out.label_bytes(0))) return kMixedExits;
  Entry exposed = Entry::read(out.kept);
  if (!out.route.has(Route::kPipeTtl)) exposed = exposed.with_ttl(out.outgoing_ttl());
  if (out.passes_class_down()) exposed = exposed.with_tc(out.top.tc());
  exposed.write(out.kept);
  return out.send_labelled();
}

Exits route_ip(Outgoing& out) {
  const size_t pair = out.pair_position();
  if (!out.fits(std::max<size_t>(out.label_bytes(pair), out.adjacency().unlabelled_overhead)))
    return kMixedExits;
  set_ip_ttl(out.kept, out.outgoing_ttl());
  if (out.label_count() == 0) return out.send_ip();
  out.push_labels(pair, true, out.pushed_ttl(), out.pushed_ttl());
  return out.send(ethertype::kMpls);
}

Exits rewrite_any(Burst& burst, size_t i, const Tables& tables, std::optional<uint8_t> alert_tc) {
  const Burst::Kind kind = burst.kind[i];
  if (kind == Burst::Kind::kSettled) return kMixedExits;
  Outgoing out(burst, i, tables);
  out.alert_tc = alert_tc;
  if (out.top.ttl() <= 1 && kind != Burst::Kind::kEthernet) [[unlikely]] {  // RFC 3032 §2.4.2
    report_expired(burst, i);
    return kMixedExits;
  }
  if (out.adjacency().is_bundle) [[unlikely]]
    out.link = choose_component(burst, i, tables, out.link);
  if (!out.adjacency().up()) [[unlikely]]
    return out.drop(Drop::kNoNextHop);

  if (kind == Burst::Kind::kIp) return route_ip(out);
  if (kind == Burst::Kind::kEthernet || out.route.has(Route::kEndsPseudowire | Route::kStitch))
      [[unlikely]] {
    return rewrite_pseudowire(burst, i, tables, out.link, alert_tc);
  }
  out.kept += kEntrySize;
  return out.label_count() == 0 ? pop(out) : swap_and_push(out);
}

[[gnu::noinline, gnu::flatten]] Exits rewrite_unusual(Burst& burst, size_t i,
                                                      const Tables& tables) {
  return rewrite_any(burst, i, tables, std::nullopt);
}

/// A swap that leaves the frame where it is and as long as it was. False if it takes more.
[[gnu::always_inline]] inline bool swap_plainly(Burst& burst, size_t i, const NextHop& hop,
                                                const Adjacency& adjacency) {
  const Entry top = burst.top[i];
  if (hop.label_count != 1 || top.ttl() <= 1 || burst.stack[i] != kEthernetSize ||
      burst.length[i] > adjacency.max_untagged_frame) [[unlikely]] {
    return false;
  }
  uint8_t* frame = burst.frame[i];
  const Entry swapped = top.swapped(Label{hop.labels});
  burst.link[i] = hop.link;
  store(frame, adjacency.header);
  swapped.write(frame + kEthernetSize);
  return true;
}

/// The Ethernet header's last four bytes, then the label, the ELI and the entropy label: what
/// Outgoing::push_labels writes, in one register.
__m128i label_and_pair(const Adjacency& adjacency, uint32_t label, uint32_t hash, Entry top) {
  constexpr int kShift = Entry::kLabelShift;
  const __m128i values =
      _mm_slli_epi32(_mm_set_epi32(static_cast<int>(hash), 0, static_cast<int>(label), 0), kShift);
  const __m128i labels = _mm_max_epu32(
      values,
      _mm_set_epi32(kFirstOrdinaryLabel << kShift, raw(Label::kEntropyIndicator) << kShift, 0, 0));
  // The entropy label keeps the class and the bottom bit; the others, the class and the TTL.
  const __m128i rest =
      _mm_set1_epi32(static_cast<int>(top.word() - 1)) & _mm_set_epi32(0xF00, 0xEFF, 0xEFF, 0);
  const __m128i entries =
      _mm_shuffle_epi8(labels | rest, _mm_set_epi32(0x0C0D0E0F, 0x08090A0B, 0x04050607, 0));
  return _mm_insert_epi32(entries, load<int>(&adjacency.header[kEthernetSize - 4]), 0);
}

/// Untagged IP under one label, with or without a pair. False if it takes more.
template <bool Pair>
[[gnu::always_inline]] inline bool push_plainly(Burst& burst, size_t i, const NextHop& hop,
                                                const Adjacency& adjacency) {
  constexpr uint32_t kGrowth = (Pair ? 3 : 1) * kEntrySize;
  const Entry top = burst.top[i];
  const uint32_t length = burst.length[i] + kGrowth;
  rte_mbuf& mbuf = *burst.mbuf[i];
  if (hop.label_count != 1 || top.ttl() <= 1 || burst.stack[i] != kEthernetSize ||
      length > adjacency.max_untagged_frame || mbuf.data_off < kGrowth) [[unlikely]] {
    return false;
  }
  uint8_t* frame = burst.frame[i] - kGrowth;
  mbuf.data_off -= kGrowth;
  mbuf.data_len = static_cast<uint16_t>(length);
  mbuf.pkt_len = burst.length[i] = length;
  burst.link[i] = hop.link;

  store(frame, adjacency.header);
  if constexpr (Pair) {
    store(frame + kEthernetSize - 4, label_and_pair(adjacency, hop.labels, burst.hash[i], top));
  } else {
    top.swapped(Label{hop.labels}).write(frame + kEthernetSize);
  }
  set_ip_ttl(frame + kGrowth + kEthernetSize, top.ttl() - 1);
  return true;
}

[[gnu::always_inline]] inline bool rewrite_plainly(Burst& burst, size_t i, const Route& route,
                                                   const NextHop& hop, const Adjacency& adjacency) {
  if (!route.has(Route::kPlainPush))
    return !route.has(Route::kNoPlainSwap) && swap_plainly(burst, i, hop, adjacency);
  return route.has(Route::kPushPair) ? push_plainly<true>(burst, i, hop, adjacency)
                                     : push_plainly<false>(burst, i, hop, adjacency);
}

/// Frames `begin` to `end`, none of which has a Router Alert. `OnlyLabels` if no route in the burst
/// has kNoPlainSwap.
template <bool OnlyLabels>
[[gnu::flatten]] Exits rewrite_range(Burst& burst, size_t begin, size_t end, const Tables& shared) {
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  Exits exits = 0;
  burst.for_each_unsettled(begin, end, [&](size_t i) __attribute__((always_inline)) {
    const Route& route = tables.route(burst.route[i]);
    const NextHop& hop = *tables.at<NextHop>(burst.hop[i]);
    const Adjacency& adjacency = tables.adjacency(hop.link);
    if (OnlyLabels ? swap_plainly(burst, i, hop, adjacency)
                   : rewrite_plainly(burst, i, route, hop, adjacency)) [[likely]] {
      exits |= adjacency.exits;
    } else {
      exits |= rewrite_unusual(burst, i, shared);
    }
  });
  return exits;
}

}  // namespace

void rewrite(Burst& burst, const Tables& tables) {
  const auto range =
      burst.traits.has(Route::kNoPlainSwap) ? rewrite_range<false> : rewrite_range<true>;
  Exits exits = burst.settled != 0 ? kMixedExits : 0;
  size_t next = 0;
  for (const Burst::Alert alert : std::span(burst.alerts).first(burst.alert_count)) {
    exits |= range(burst, next, alert.index, tables);
    exits |= rewrite_any(burst, alert.index, tables, alert.tc);
    next = alert.index + 1;
  }
  burst.exits = exits | range(burst, next, burst.size, tables);
}

}  // namespace braid
