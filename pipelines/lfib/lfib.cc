#include "pipelines/lfib/lfib.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "pipelines/entropy/entropy.h"
#include "pipelines/parse/ip_header.h"
#include "pipelines/repair/repair.h"
#include "pipelines/wire/echo.h"

namespace braid {
namespace {

constexpr int kMaxLookups = 32;

/// One frame's way down through the entries that end at this node.
class LabelWalk {
 public:
  LabelWalk(Burst& burst, size_t i, const Tables& tables, Counters* counters)
      : burst_(burst), i_(i), tables_(tables), counters_(counters), top_(burst.top[i]) {}

  /// Ends at a route that forwards or at an IP packet, or says why not.
  std::optional<Drop> run() {
    for (int lookups = 0; lookups < kMaxLookups; ++lookups) {
      const Cell cell = tables_.find(top_.label());
      const Route& route = tables_.route(cell);
      const bool ends =
          route.action == Action::kPop || (route.action == Action::kSplit && leaves_here(cell));
      if (!ends && route.action != Action::kNone) {
        arrive(cell);
        return std::nullopt;
      }
      if (ends && counters_ != nullptr)
        counters_->routes[raw(route.counter)].add(1, burst_.length[i_]);
      const auto drop = ends ? end_lsp(route) : special();
      if (drop || burst_.kind[i_] == Burst::Kind::kIp) return drop;
    }
    return Drop::kTooManyPops;
  }

  uint8_t ttl() const { return top_.ttl(); }

 private:
  /// The choice that balance will repeat for the flows that go on.
  bool leaves_here(Cell cell) const {
    const Route& route = tables_.route(cell);
    const uint32_t hash =
        hash_by(route.keys.after_pops(popped_, tables_.node->max_depth),
                burst_.from(i_, burst_.stack[i_] + popped_ * kEntrySize), tables_.node->seed);
    return ends_here(burst_, i_, tables_, cell, hash);
  }

  std::optional<Drop> special() {
    switch (top_.label()) {
      case Label::kIpv4Null:
      case Label::kIpv6Null:  // legal anywhere in the stack (RFC 4182)
        if (top_.bottom() && ip_version(below()) != (top_.label() == Label::kIpv4Null ? 4 : 6)) {
          return Drop::kBadPayload;
        }
        keep_class_if(tables_.node->propagates_tc);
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

  void keep_class_if(bool propagates) {
    if (propagates && !class_) class_ = top_.tc();
  }

  std::optional<Drop> end_lsp(const Route& route) {
    vrf_ = static_cast<VrfId>(route.operand);
    keep_class_if(route.has(Route::kPropagateTc));
    return end_tunnel(route.has(Route::kPipeTtl));
  }

  std::optional<Drop> end_tunnel(bool pipe_ttl) {
    ended_tunnel_is_pipe_ = pipe_ttl;
    has_ended_lsp_ = true;
    burst_.ttl_from_pair &= ~(uint64_t{1} << i_);
    return pop(!pipe_ttl);
  }

  /// RFC 6790 §4.1, §4.3. With no label above it, the pair belongs to an implicit-null tunnel.
  std::optional<Drop> pop_entropy_pair() {
    if (!ended_tunnel_is_pipe_ && !tables_.node->pop_top_eli) return Drop::kUnexpectedEli;
    if (top_.bottom()) return Drop::kEliAtBottom;
    keep_class_if(!ended_tunnel_is_pipe_ && tables_.node->propagates_tc);
    // No penultimate hop has written a TTL of 0, and some ingresses give the ELI none.
    const bool is_pipe =
        ended_tunnel_is_pipe_.value_or(tables_.node->explicit_null_is_pipe || top_.ttl() == 0);
    const bool is_first = !std::exchange(ended_tunnel_is_pipe_, std::nullopt) && !has_ended_lsp_;
    const uint8_t ttl = top_.ttl();
    if (const auto drop = pop(false)) return drop;
    top_ = top_.with_ttl(ttl);  // the entropy label's own is ignored
    if (is_first) burst_.ttl_from_pair |= uint64_t{1} << i_;
    return pop(!is_pipe);
  }

  /// RFC 3443 §3.4: the uniform model hands the TTL down, so several pops decrement it once. It
  /// never raises the TTL below, but an ELI under a label that ends here only passes it on.
  std::optional<Drop> pop(bool hand_ttl_down) {
    const Bytes rest = below();
    if (top_.bottom()) return expose_ip(hand_ttl_down);
    if (rest.size() < kEntrySize) return Drop::kTruncated;
    const Entry next = Entry::read(rest.data());
    const bool passes_on = ended_tunnel_is_pipe_ && (next.label() == Label::kEntropyIndicator ||
                                                     next.label() == Label::kExtension);
    const uint8_t ttl = passes_on ? top_.ttl() : std::min(top_.ttl(), next.ttl());
    top_ = hand_ttl_down ? next.with_ttl(ttl) : next;
    if (class_) top_ = top_.with_tc(*class_);
    ++popped_;
    return std::nullopt;
  }

  std::optional<Drop> expose_ip(bool hand_ttl_down) {
    const Bytes packet = below();
    if (ip_version(packet) != 4 && ip_version(packet) != 6) return Drop::kBadPayload;
    burst_.await_ip_lookup(i_, burst_.stack[i_] + (popped_ + 1) * kEntrySize, vrf_,
                           hand_ttl_down ? Burst::Ip::kInheritsTtl : Burst::Ip::kUnchecked);
    burst_.top[i_] = top_;
    if (class_ && packet.size() >= fixed_header_size(packet)) {
      set_class(burst_.frame[i_] + burst_.stack[i_], *class_, tables_.node->classes);
    }
    return std::nullopt;
  }

  Bytes below() const { return burst_.from(i_, burst_.stack[i_] + (popped_ + 1) * kEntrySize); }

  void arrive(Cell route) {
    burst_.route[i_] = route;
    burst_.stack[i_] += popped_ * kEntrySize;
    burst_.top[i_] = top_;

    burst_.use_route(i_, tables_.route(route));
    burst_.keys[i_] = burst_.keys[i_].after_pops(popped_, tables_.node->max_depth);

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
  VrfId vrf_ = VrfId::kDefault;
  std::optional<uint8_t> class_;  // of the first popped label that passes its class down
  std::optional<bool> ended_tunnel_is_pipe_;  // empty unless a tunnel label lay just above
  bool has_ended_lsp_ = false;
  std::optional<uint8_t> alert_tc_;
};

}  // namespace

TraitsSummary look_up_labels(Burst& burst, const Tables& tables, Counters* counters) {
  const uint64_t labelled = burst.with(Burst::Kind::kLabelled);
  const uint64_t carried = labelled == burst.all() ? 0 : burst.with(Burst::Kind::kEthernet);
  TraitsSummary traits;
  if ((labelled | carried) == 0) return traits;
  // The other frames have label 0 in `top`, which has no route.
  if (labelled != 0) burst.kernels->find_labels(burst, tables);
  for_each_frame(carried, [&](size_t i) { burst.route[i] = burst.circuit[i]; });
  TrafficCounter* route_counters = counters == nullptr ? nullptr : counters->routes;
  const uint64_t others =
      burst.kernels->read_routes(burst, tables, labelled | carried, route_counters, traits);
  if (others == 0) [[likely]]
    return traits;

  const uint64_t left = tables.classes_by_precedence
                            ? burst.kernels->pop_to_ipv4(burst, tables, others, route_counters)
                            : others;
  burst.stale_cache |= others;
  if (tables.tunnels == nullptr) burst.popped_in_cache = others & ~left;
  for_each_bit(left, [&](size_t i) {
    look_up_frame(burst, i, tables, counters);
    if (burst.kind[i] != Burst::Kind::kIp) traits.add(tables.route(burst.route[i]));
  });
  return traits;
}

[[gnu::noinline]] void look_up_frame(Burst& burst, size_t i, const Tables& tables,
                                     Counters* counters) {
  if (burst.kind[i] == Burst::Kind::kEthernet) {
    burst.use_route(i, tables.route(burst.route[i]));
  } else if (burst.kind[i] == Burst::Kind::kLabelled) {
    LabelWalk walk(burst, i, tables, counters);
    const std::optional<Drop> drop = walk.run();
    if (!drop) return;
    // RFC 8029 §4.4: a request that expires is owed an answer even if its label is unknown.
    const bool served =
        drop == Drop::kOamChannel || (drop == Drop::kUnknownLabel && walk.ttl() <= 1);
    if (served && has_echo_request_under(burst.from(i, burst.stack[i])))
      return burst.punt_to(i, Punt::kLspPing);
    burst.drop(i, *drop);
  }
}

}  // namespace braid
