#include <optional>

#include "pipelines/pipeline.h"
#include "pipelines/wire/ip.h"

namespace braid {
namespace {

/// Any rewrite of one frame. Every check comes before the first write, so a frame that is not
/// forwarded is still as it arrived.
class Rewrite {
 public:
  Rewrite(Burst& burst, size_t i, const Tables& tables, std::optional<uint8_t> alert_tc)
      : burst_(burst),
        i_(i),
        tables_(tables),
        hop_(*tables.at<NextHop>(burst.hop[i])),
        adjacency_(tables.adjacency(hop_.link)),
        top_(burst.top[i]),
        kept_(burst.frame[i] + burst.stack[i] + kEntrySize),
        end_(burst.frame[i] + burst.length[i]),
        alert_tc_(alert_tc) {}

  [[gnu::always_inline]] Exits run() {
    if (top_.ttl() <= 1) return drop(Drop::kTtlExpired);  // RFC 3032 §2.4.2
    if (!adjacency_.up()) return drop(Drop::kNoNextHop);
    return hop_.label_count == 0 ? pop() : swap_and_push();
  }

 private:
  Exits swap_and_push() {
    const std::span<const uint32_t> labels = hop_.stack(tables_.arena);
    if (const auto problem = check_room(labels.size() + alerts())) return drop(*problem);

    prepend(top_.swapped(Label{labels.back()}));
    const uint8_t ttl =
        route().pipe_ttl ? tables_.node->pipe_ttl : outgoing_ttl();  // RFC 3443 §3.6
    for (size_t n = labels.size() - 1; n-- > 0;) {
      prepend(Entry(Label{labels[n]}, top_.tc(), false, ttl));
    }
    return send_labelled();
  }

  /// The penultimate hop. Only the uniform model touches the exposed header (RFC 3443 §3.5).
  [[gnu::always_inline]] Exits pop() {
    bool bottom = top_.bottom();
    if (!bottom && route().pop_entropy_pair) {
      if (const auto problem = skip_entropy_pair(bottom)) return drop(*problem);
    }
    if (bottom) return expose_ip();

    if (kept().size() < kEntrySize) return drop(Drop::kTruncated);
    if (const auto problem = check_room(alerts())) return drop(*problem);
    if (!route().pipe_ttl) kept_[kEntrySize - 1] = outgoing_ttl();
    return send_labelled();
  }

  std::optional<Drop> skip_entropy_pair(bool& bottom) {
    const Bytes rest = kept();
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
    kept_ += label + kEntrySize;
    return std::nullopt;
  }

  Exits expose_ip() {
    const Bytes packet = kept();
    const bool ipv4 = ip_version(packet) == 4;
    if (!ipv4 && ip_version(packet) != 6) return drop(Drop::kBadPayload);
    if (packet.size() < (ipv4 ? sizeof(Ipv4Header) : sizeof(Ipv6Header))) {
      return drop(Drop::kTruncated);
    }
    size_t size = 0;
    if (ipv4) {
      const auto header = load<Ipv4Header>(packet.data());
      size = header.total_length.value();
      if (header.size() < sizeof header || size < header.size()) return drop(Drop::kBadPayload);
    } else {
      size = sizeof(Ipv6Header) + load<Ipv6Header>(packet.data()).payload_length.value();
    }
    if (size > packet.size()) return drop(Drop::kTruncated);
    end_ = kept_ + size;  // the last link's padding is not part of the packet
    if (const auto problem = check_room(0)) return drop(*problem);

    if (!route().pipe_ttl) {
      if (ipv4) {
        set_ipv4_ttl(kept_, outgoing_ttl());
      } else {
        kept_[offsetof(Ipv6Header, hop_limit)] = outgoing_ttl();
      }
    }
    return send(ipv4 ? ethertype::kIpv4 : ethertype::kIpv6);
  }

  std::optional<Drop> check_room(size_t new_entries) const {
    const size_t added = adjacency_.header_size + new_entries * kEntrySize;
    if (added + kept().size() > adjacency_.max_frame) return Drop::kMtuExceeded;
    if (added > headroom()) return Drop::kNoHeadroom;
    return std::nullopt;
  }

  void prepend(Entry entry) {
    kept_ -= kEntrySize;
    entry.write(kept_);
  }

  Exits send_labelled() {
    if (alert_tc_) prepend(Entry(Label::kRouterAlert, *alert_tc_, false, outgoing_ttl()));
    return send(ethertype::kMpls);
  }

  Exits send(Be16 type) {
    constexpr size_t kMacs = 2 * sizeof(Mac);
    const uint8_t* header = adjacency_.header.data();
    const size_t size = adjacency_.header_size;
    // Without a VLAN tag the second copy repeats the end of the first.
    std::memcpy(kept_ - size, header, kMacs);
    std::memcpy(kept_ - sizeof type - kVlanTagSize, header + size - kEthernetSize + 8,
                kVlanTagSize);
    store(kept_ - sizeof type, type);
    kept_ -= size;

    rte_mbuf& mbuf = *burst_.mbuf[i_];
    const auto length = static_cast<uint16_t>(end_ - kept_);
    mbuf.data_off = static_cast<uint16_t>(headroom());
    mbuf.pkt_len = mbuf.data_len = length;
    burst_.length[i_] = length;
    burst_.link[i_] = hop_.link;
    return adjacency_.exits;
  }

  Exits drop(Drop reason) {
    burst_.drop(i_, reason);
    return kMixedExits;
  }

  const Route& route() const { return tables_.route(burst_.route[i_]); }
  Bytes kept() const { return {kept_, end_}; }
  size_t headroom() const { return kept_ - static_cast<uint8_t*>(burst_.mbuf[i_]->buf_addr); }
  size_t alerts() const { return alert_tc_ ? 1 : 0; }
  uint8_t outgoing_ttl() const { return top_.ttl() - 1; }

  Burst& burst_;
  size_t i_;
  const Tables& tables_;
  const NextHop& hop_;
  const Adjacency& adjacency_;
  Entry top_;
  uint8_t* kept_;  // the outgoing frame so far, which grows towards the front
  uint8_t* end_;
  std::optional<uint8_t> alert_tc_;
};

[[gnu::noinline, gnu::flatten]] Exits rewrite_unusual(Burst& burst, size_t i,
                                                      const Tables& tables) {
  if (burst.hop[i] == Cell::kSettled) return kMixedExits;
  return Rewrite(burst, i, tables, std::nullopt).run();
}

/// Frames `begin` to `end`, none of which has a Router Alert.
Exits rewrite_range(Burst& burst, size_t begin, size_t end, const Tables& shared) {
  const Tables tables = shared;  // a copy that no store can alias stays in registers
  Exits exits = 0;
#pragma GCC unroll 2
  for (size_t i = begin; i < end; ++i) {
    const NextHop& hop = *tables.at<NextHop>(burst.hop[i]);
    const Adjacency& adjacency = tables.adjacency(hop.link);
    const Entry top = burst.top[i];
    if (hop.label_count == 1 && top.ttl() > 1 && burst.stack[i] == kEthernetSize &&
        burst.length[i] <= adjacency.max_untagged_frame) [[likely]] {
      // A swap that leaves the frame where it is and as long as it was.
      uint8_t* frame = burst.frame[i];
      const Entry swapped = top.swapped(Label{hop.labels});
      exits |= adjacency.exits;
      burst.link[i] = hop.link;
      store(frame, adjacency.header);
      swapped.write(frame + kEthernetSize);
    } else {
      exits |= rewrite_unusual(burst, i, shared);
    }
  }
  return exits;
}

}  // namespace

void rewrite(Burst& burst, const Tables& tables) {
  Exits exits = 0;
  size_t next = 0;
  for (const Burst::Alert alert : std::span(burst.alerts).first(burst.alert_count)) {
    exits |= rewrite_range(burst, next, alert.index, tables);
    exits |= Rewrite(burst, alert.index, tables, alert.tc).run();
    next = alert.index + 1;
  }
  burst.exits = exits | rewrite_range(burst, next, burst.size, tables);
}

}  // namespace braid
