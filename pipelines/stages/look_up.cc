#include <algorithm>
#include <optional>
#include <utility>

#include "pipelines/pipeline.h"
#include "pipelines/wire/ip.h"

namespace braid {
namespace {

constexpr int kMaxLookups = 32;

/// One frame's way down through the entries that end at this node.
class Descent {
 public:
  Descent(Burst& burst, size_t i, const Tables& tables, Counters* counters)
      : burst_(burst), i_(i), tables_(tables), counters_(counters), top_(burst.top[i]) {}

  /// Ends at a route that forwards, or says why there is none.
  std::optional<Drop> run() {
    for (int lookups = 0; lookups < kMaxLookups; ++lookups) {
      const Cell cell = tables_.find(top_.label());
      const Route& route = tables_.route(cell);
      if (route.action != Action::kNone && counters_ != nullptr) {
        counters_->routes[raw(route.counter)].add(1, burst_.length[i_]);
      }
      if (route.action == Action::kForward) {
        arrive(cell);
        return std::nullopt;
      }
      const auto drop = route.action == Action::kPop ? end_tunnel(route.pipe_ttl) : special();
      if (drop) return drop;
    }
    return Drop::kTooManyPops;
  }

 private:
  std::optional<Drop> special() {
    switch (top_.label()) {
      case Label::kIpv4Null:
      case Label::kIpv6Null:  // legal anywhere in the stack (RFC 4182)
        if (top_.bottom() && ip_version(below()) != (top_.label() == Label::kIpv4Null ? 4 : 6)) {
          return Drop::kBadPayload;
        }
        return end_tunnel(tables_.node->explicit_null_is_pipe);
      case Label::kRouterAlert:  // RFC 3032 §2.1: the label below decides, and the alert goes back
        if (top_.bottom()) return Drop::kRouterAlertAtBottom;
        alert_tc_ = alert_tc_.value_or(top_.tc());
        return pop(true);
      case Label::kEntropyIndicator:
        return pop_entropy_pair();
      case Label::kExtension:  // RFC 7274 §3.1: of the extended labels only the ELI has a meaning
        if (top_.bottom()) return Drop::kReservedLabel;
        if (const auto drop = pop(true)) return drop;
        return top_.label() == Label::kEntropyIndicator ? pop_entropy_pair() : Drop::kReservedLabel;
      case Label::kGal:  // never forwarded on (RFC 5586 §4.2)
      case Label::kOamAlert:
        return Drop::kOamChannel;
      default:
        return is_special(top_.label()) ? Drop::kReservedLabel : Drop::kUnknownLabel;
    }
  }

  std::optional<Drop> end_tunnel(bool pipe_ttl) {
    ended_tunnel_is_pipe_ = pipe_ttl;
    return pop(!pipe_ttl);
  }

  /// RFC 6790 §4.1, §4.3. With no label above it, the pair belongs to an implicit-null tunnel.
  std::optional<Drop> pop_entropy_pair() {
    if (!ended_tunnel_is_pipe_ && !tables_.node->pop_top_eli) return Drop::kUnexpectedEli;
    if (top_.bottom()) return Drop::kEliAtBottom;
    if (const auto drop = pop(true)) return drop;
    return pop(!std::exchange(ended_tunnel_is_pipe_, std::nullopt).value_or(false));
  }

  /// RFC 3443 §3.4: the uniform model hands the TTL down, so several pops decrement it once.
  std::optional<Drop> pop(bool hand_ttl_down) {
    const Bytes rest = below();
    if (top_.bottom()) {
      return ip_version(rest) == 4 || ip_version(rest) == 6 ? Drop::kNoIpRoute : Drop::kBadPayload;
    }
    if (rest.size() < kEntrySize) return Drop::kTruncated;
    const Entry next = Entry::read(rest.data());
    top_ = hand_ttl_down ? next.with_ttl(top_.ttl()) : next;
    ++popped_;
    return std::nullopt;
  }

  Bytes below() const { return burst_.from(i_, burst_.stack[i_] + (popped_ + 1) * kEntrySize); }

  void arrive(Cell route) {
    burst_.route[i_] = route;
    burst_.stack[i_] += popped_ * kEntrySize;
    burst_.top[i_] = top_;

    // Popped entries are no keys (RFC 7325 §2.4.5.1), but the node's depths count from the received
    // top.
    KeyPolicy keys = tables_.route(route).keys;
    const uint8_t max_depth = tables_.node->max_depth;
    keys.max_depth = std::min<uint8_t>(keys.max_depth, max_depth - std::min(max_depth, popped_));
    keys.ip_depth -= std::min(keys.ip_depth, popped_);
    store(&burst_.keys[i_], keys);

    if (alert_tc_) {
      burst_.alerts[burst_.alert_count++] = {.index = static_cast<uint8_t>(i_), .tc = *alert_tc_};
      if (counters_ != nullptr) counters_->router_alerts.add(1);
    }
  }

  Burst& burst_;
  size_t i_;
  const Tables& tables_;
  Counters* counters_;
  Entry top_;
  uint8_t popped_ = 0;
  std::optional<bool> ended_tunnel_is_pipe_;  // empty unless a tunnel label lay just above
  std::optional<uint8_t> alert_tc_;
};

[[gnu::noinline]] SpreadId look_up_unusual(Burst& burst, size_t i, const Tables& tables,
                                           Counters* counters) {
  if (burst.stack[i] != 0) {
    if (const auto drop = Descent(burst, i, tables, counters).run()) burst.drop(i, *drop);
  }
  return tables.route(burst.route[i]).spread;
}

template <bool Counted>
void look_up_all(Burst& burst, const Tables& shared, Counters* counters) {
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  TrafficCounter* route_counters = Counted ? counters->routes : nullptr;
  uint32_t spreads = 0;
  burst.alert_count = 0;
  const size_t size = burst.size;
#pragma GCC unroll 4
  for (size_t i = 0; i < size; ++i) {
    const Cell cell = tables.find(burst.top[i].label());
    burst.route[i] = cell;
    __builtin_prefetch(&tables.route(cell));
  }
#pragma GCC unroll 4
  for (size_t i = 0; i < size; ++i) {
    const Route& route = tables.route(burst.route[i]);
    if (route.action == Action::kForward) [[likely]] {
      spreads |= raw(route.spread);
      burst.keys[i] = load<uint32_t>(&route.keys);
      if constexpr (Counted) route_counters[raw(route.counter)].add(1, burst.length[i]);
    } else {
      spreads |= raw(look_up_unusual(burst, i, shared, counters));
    }
  }
  burst.multipath = spreads != 0;
}

}  // namespace

void look_up(Burst& burst, const Tables& tables, Counters& counters) {
  look_up_all<true>(burst, tables, &counters);
}

void look_up_uncounted(Burst& burst, const Tables& tables) {
  look_up_all<false>(burst, tables, nullptr);
}

}  // namespace braid
