// The rewrite of one frame, whatever it needs. Every check comes before the first write, so a frame
// that is not forwarded is still as it arrived. Each step returns the frame's exits.
#pragma once

#include <optional>

#include "pipelines/burst/burst.h"
#include "pipelines/entropy/hash.h"
#include "pipelines/wire/ip_packet.h"

namespace braid {

/// The component of a bundle that frame `i` takes, or kNone.
LinkId choose_component(const Burst& burst, size_t i, const Tables& tables, LinkId bundle);

/// Drops a frame, and hands it to the slow path if it holds an IP packet whose sender is owed an
/// answer. `excess` is by how much it exceeds the MTU when it ends at `end`.
void report_expired(Burst& burst, size_t i);
void report_too_big(Burst& burst, size_t i, size_t excess, const uint8_t* end, bool into_tunnel);

struct Outgoing {
  Outgoing(Burst& of, size_t index, const Tables& by)
      : burst(of),
        i(index),
        tables(by),
        route(by.route(of.route[index])),
        hop(*by.at<NextHop>(of.hop[index])),
        link(hop.link),
        top(of.top[index]),
        kept(of.frame[index] + of.stack[index]),
        end(of.frame[index] + of.length[index]) {}

  const Adjacency& adjacency() const { return tables.adjacency(link); }
  Bytes rest() const { return {kept, end}; }
  size_t headroom() const { return kept - static_cast<uint8_t*>(burst.mbuf[i]->buf_addr); }
  uint8_t outgoing_ttl() const { return top.ttl() - 1; }
  /// RFC 3443 §3.6.
  uint8_t pushed_ttl() const {
    return route.has(Route::kPipeTtl) ? tables.node->pipe_ttl : outgoing_ttl();
  }
  bool passes_class_down() const {
    return route.has(Route::kPropagateTc) || (burst.marked >> i & 1) != 0;
  }

  uint32_t entropy_label() const {
    return route.has(Route::kFixedHash) ? route.operand : label_from_hash(burst.hash[i]);
  }

  /// The route's own labels, such as a VPN's, under those of its group's next hop.
  std::span<const uint32_t> inner_labels() const {
    if (!route.has(Route::kInnerLabels)) return {};
    return tables.at<NextHop>(own_hops(burst.route[i]))->stack(tables.arena);
  }
  size_t label_count() const { return hop.label_count + inner_labels().size(); }

  /// How many of the next hop's labels go above a new ELI and entropy label; 0: there is no pair.
  /// Inner labels and a pseudowire's own are always below it.
  size_t pair_position(bool last_is_pseudowire = false) const {
    if (!route.has(Route::kPushPair)) return 0;
    const bool keeps_last = last_is_pseudowire && !route.has(Route::kInnerLabels);
    return std::min<size_t>(route.pair_below, hop.label_count - (keeps_last ? 1 : 0));
  }
  /// How many labels lie between one pair and the next above it.
  size_t labels_per_pair() const {
    return route.has(Route::kPushPairs) ? route.labels_per_pair : kMaxPushedLabels;
  }

  size_t label_bytes(size_t pair) const {
    const size_t pairs =
        pair == 0 ? 0 : 1 + (route.has(Route::kPushPairs) ? (pair - 1) / labels_per_pair() : 0);
    return (label_count() + 2 * pairs + (alert_tc ? 1 : 0)) * kEntrySize;
  }

  /// Whether `more` bytes and the link header fit in front. If not, the frame is dropped.
  bool fits(size_t more) const {
    const size_t added = adjacency().header_size + more;
    if (added + rest().size() > adjacency().max_frame) [[unlikely]] {
      if (const bool is_tunnel = adjacency().is_tunnel() && !adjacency().enters_lsp;
          !is_tunnel || !burst.overfills_tunnels) {
        report_too_big(burst, i, added + rest().size() - adjacency().max_frame, end, is_tunnel);
        return false;
      }
    }
    if (added > headroom()) [[unlikely]]
      return drop(Drop::kNoHeadroom), false;
    return true;
  }

  void prepend(Entry entry) {
    kept -= kEntrySize;
    entry.write(kept);
  }

  /// The next hop's labels. An ELI has the TTL of the label above it. With `alerts_last`, a Router
  /// Alert goes back right above the last label.
  void push_labels(size_t pair, bool bottom, uint8_t last_ttl, uint8_t upper_ttl,
                   bool alerts_last = false) {
    const auto alert = [&] {
      if (!alerts_last || !alert_tc) return;
      prepend(Entry(Label::kRouterAlert, *alert_tc, false, last_ttl));
      alert_tc.reset();
    };
    const std::span<const uint32_t> labels = hop.stack(tables.arena);
    const uint8_t tc = top.tc();
    uint8_t ttl = last_ttl;
    const std::span<const uint32_t> inner = inner_labels();
    for (size_t n = inner.size(); n > 0; --n) {
      prepend(Entry(Label{inner[n - 1]}, tc, std::exchange(bottom, false),
                    std::exchange(ttl, upper_ttl)));
      alert();
    }
    for (size_t n = labels.size(); n > 0; --n) {
      if (n == pair) {
        const EntropyPair entries(entropy_label(),
                                  Entry(Label{}, tc, std::exchange(bottom, false), ttl).word());
        prepend(Entry(entries.entropy));
        prepend(Entry(entries.indicator));
        pair -= std::min(pair, labels_per_pair());
      }
      prepend(Entry(Label{labels[n - 1]}, tc, std::exchange(bottom, false), ttl));
      ttl = upper_ttl;
      alert();
    }
  }

  Exits send_labelled() {
    if (alert_tc) prepend(Entry(Label::kRouterAlert, *alert_tc, false, outgoing_ttl()));
    return send(ethertype::kMpls);
  }

  /// What is kept must be an IP packet.
  Exits send_ip() {
    if (passes_class_down()) set_class(kept, top.tc(), tables.node->classes);
    return send(kept[0] >> 4 == 4 ? ethertype::kIpv4 : ethertype::kIpv6);
  }

  Exits send(Be16 type) {
    kept = adjacency().write_header(kept, type, top.tc());
    return send_as_it_is();
  }

  Exits send_as_it_is() const {
    burst.resize(i, kept, end);
    burst.link[i] = link;
    return adjacency().exits;
  }

  Exits drop(Drop reason) const {
    burst.drop(i, reason);
    return kMixedExits;
  }

  Burst& burst;
  size_t i;
  const Tables& tables;
  const Route& route;
  const NextHop& hop;
  LinkId link;
  Entry top;
  uint8_t* kept;  // the outgoing frame so far, which grows towards the front
  uint8_t* end;
  std::optional<uint8_t> alert_tc;  // of a Router Alert to push back
};

}  // namespace braid
