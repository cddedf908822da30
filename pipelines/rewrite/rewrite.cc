#include "pipelines/rewrite/rewrite.h"

#include "pipelines/outgoing/outgoing.h"
#include "pipelines/pseudowire/pseudowire.h"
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
    out.burst.punt_to(out.i, Punt::kLspPing);
    return kMixedExits;
  }
  if (!out.fits(out.adjacency().unlabelled_overhead())) return kMixedExits;

  if (!out.route.has(Route::kPipeTtl)) lower_ip_ttl(out.kept, out.outgoing_ttl());
  return out.send_ip();
}

/// The penultimate hop. Only the uniform model touches the exposed TTL (RFC 3443 §3.5), and
/// only to lower it.
Exits pop(Outgoing& out) {
  bool bottom = out.top.bottom();
  if (!bottom && out.route.has(Route::kPopPair)) {
    if (const auto problem = skip_entropy_pair(out, bottom)) return out.drop(*problem);
  }
  if (bottom) return expose_ip(out);

  if (out.rest().size() < kEntrySize) return out.drop(Drop::kTruncated);
  if (!out.fits(out.label_bytes(0))) return kMixedExits;
  Entry exposed = Entry::read(out.kept);
  if (!out.route.has(Route::kPipeTtl))
    exposed = exposed.with_ttl(std::min(exposed.ttl(), out.outgoing_ttl()));
  if (out.passes_class_down()) exposed = exposed.with_tc(out.top.tc());
  exposed.write(out.kept);
  return out.send_labelled();
}

Exits route_ip(Outgoing& out) {
  const size_t pair = out.pair_position();
  if (!out.fits(std::max<size_t>(out.label_bytes(pair), out.adjacency().unlabelled_overhead())))
    return kMixedExits;
  set_ip_ttl(out.kept, out.outgoing_ttl());
  if (out.label_count() == 0) return out.send_ip();
  out.push_labels(pair, true, out.pushed_ttl(), out.pushed_ttl());
  return out.send(ethertype::kMpls);
}

Exits rewrite_any(Burst& burst, size_t i, const Tables& tables, std::optional<uint8_t> alert_tc) {
  const Burst::Kind kind = burst.kind[i];
  if (kind == Burst::Kind::kDroppedOrPunted) return kMixedExits;
  Outgoing out(burst, i, tables);
  out.alert_tc = alert_tc;
  if (out.top.ttl() <= 1 && kind != Burst::Kind::kEthernet) [[unlikely]] {  // RFC 3032 §2.4.2
    report_expired(burst, i);
    return kMixedExits;
  }
  if (out.adjacency().is_bundle) [[unlikely]]
    out.link = choose_component(burst, i, tables, out.link);
  if (!out.adjacency().up()) [[unlikely]]
    return out.route.has(Route::kEndsPseudowire) ? end_channel(burst, i, Drop::kNoNextHop)
                                                 : out.drop(Drop::kNoNextHop);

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

/// A kernel takes as long for one frame of a vector as for all. So where few frames are left, they
/// are moved together first, with the columns that `restack` reads.
uint64_t restack_few(Burst& burst, const Tables& tables, uint64_t which) {
  thread_local Burst few;
  const auto copy = [&](size_t to, size_t from) {
    [&](auto... column) { (((few.*column)[to] = (burst.*column)[from]), ...); }(
        &Burst::mbuf, &Burst::frame, &Burst::length, &Burst::stack, &Burst::top, &Burst::headroom,
        &Burst::route, &Burst::action_flags, &Burst::hash, &Burst::hop, &Burst::hop_labels,
        &Burst::link_and_count, &Burst::link);
  };
  // Spare lanes must lead to nothing that older tables had.
  few.route = burst.route;
  few.hop = burst.hop;
  few.hop_labels = burst.hop_labels;
  few.link_and_count = burst.link_and_count;
  size_t count = 0;
  for_each_bit(which, [&](size_t i) { copy(count++, i); });
  few.size = count;
  few.stale_cache = few.all();
  few.exits = 0;

  const uint64_t left = burst.kernels->restack(few, tables, few.all());
  burst.exits |= few.exits;
  uint64_t still_left = 0;
  count = 0;
  for_each_bit(which, [&](size_t i) {
    burst.length[i] = few.length[count];
    burst.link[i] = few.link[count];
    still_left |= (left >> count++ & 1) << i;
  });
  return still_left;
}

}  // namespace

void rewrite(Burst& burst, const Tables& tables) {
  uint64_t left = burst.kernels->rewrite(burst, tables) & ~burst.dropped_or_punted;
  if (burst.dropped_or_punted != 0) burst.exits |= kMixedExits;
  const auto alerts = std::span(burst.alerts).first(burst.alert_count);
  for (const Burst::Alert alert : alerts) left &= ~(uint64_t{1} << alert.index);
  if (burst.traits.has(Route::kEndsPseudowire)) left = burst.kernels->deliver(burst, tables, left);
  if (left != 0) {
    const bool is_sparse = std::popcount(left) * 2U <= burst.size && burst.size > kBurstSize / 2;
    left = (is_sparse ? restack_few : burst.kernels->restack)(burst, tables, left);
  }
  for (const Burst::Alert alert : alerts)
    burst.exits |= rewrite_any(burst, alert.index, tables, alert.tc);
  for_each_bit(left, [&](size_t i) { burst.exits |= rewrite_unusual(burst, i, tables); });
}

}  // namespace braid
