// SlowPath's part in fragmentation and reassembly.
#include "dataplane/slow_path/arrival.h"

namespace braid {

std::vector<Buffer> SlowPath::fragments_of(Bytes packet, size_t mtu) {
  return ip_version(packet) == 4 ? fragment_ipv4(packet, mtu)
                                 : fragment_ipv6(packet, mtu, ++next_id_);
}

/// Each fragment is forwarded as if it had arrived in the packet's place (RFC 3032 §3.4).
void SlowPath::fragment(const Arrival& arrival) {
  if (arrival.punted.punt == Punt::kFragment && ip_version(arrival.payload) == 6) {
    // Its labels alone are too long, and by how much is not known.
    if (arrival.punted.mtu() == 0) return drop(Drop::kMtuExceeded);
    forward_parcel({arrival.punted, arrival.own, {arrival.frame.begin(), arrival.frame.end()}},
                   Pass::kOverfilling);
    return;
  }
  const std::vector<Buffer> fragments = fragments_of(arrival.payload, arrival.punted.mtu());
  if (fragments.size() < 2) return drop(Drop::kMtuExceeded);
  counters_.consumed.add(1);
  counters_.generated.add(fragments.size());
  for (const Buffer& fragment : fragments) {
    Parcel parcel{.punted = arrival.punted, .own = arrival.own};
    append_bytes(parcel.frame, arrival.frame.first(arrival.link.size + arrival.stack.size()));
    append_bytes(parcel.frame, fragment);
    forward_parcel(std::move(parcel));
  }
}

/// RFC 2473 §7.1, RFC 4213 §3.2.2: IPv6 must get its 1,280 bytes through any tunnel, so the outer
/// packet is fragmented.
void SlowPath::send_in_fragments(const Exit& exit, Bytes frame, const Arrival& inner) {
  const LinkHeader header = read_link_header(frame).value_or(LinkHeader{});
  Bytes outer = frame.subspan(header.size);
  if (header.type == ethertype::kMpls) outer = below_stack(outer);
  // The tables may have changed since a worker found that it needs this.
  if (tables_->detail(tables_->at<NextHop>(burst_.hop[0])->link).encapsulation == nullptr)
    return send_out(exit, frame, burst_.hash[0]);

  Buffer packet(outer.begin(), outer.end());
  if (ip_version(outer) == 4) {
    store(&packet[offsetof(Ipv4Header, id)], std::array{Be16(++next_id_), Be16(0)});  // and no DF
  }
  constexpr size_t kEspPadding = 3;
  const size_t excess = inner.payload.size() - inner.punted.mtu() + kEspPadding;
  const std::vector<Buffer> fragments = fragments_of(packet, outer.size() - excess);
  if (fragments.empty()) return drop(Drop::kMtuExceeded);
  counters_.consumed.add(1);
  counters_.generated.add(fragments.size());
  for (const Buffer& fragment : fragments) {
    Buffer piece(frame.begin(), frame.end() - std::ssize(outer));
    append_bytes(piece, fragment);
    send_out(exit, piece, burst_.hash[0]);
  }
}

/// The packet is looked up in the VRF that its fragments reached, without the labels that led
/// there.
void SlowPath::reassemble(const Arrival& arrival, Parcel& parcel) {
  if (!may_serve(arrival)) return drop(Drop::kMartian);
  std::optional<Reassembler::Whole> whole =
      reassembler_.add(std::move(parcel), arrival.payload, now_);
  count_lost_fragments();
  if (!whole) return;
  counters_.consumed.add(whole->fragments);
  counters_.generated.add(1);

  const Arrival first(whole->first);
  Parcel joined{.punted = first.punted, .own = first.own};
  joined.punted.opened |= !first.stack.empty();
  append_bytes(joined.frame, first.frame.first(first.link.size - sizeof(Be16)));
  append(joined.frame, ethertype_of(source_of(whole->packet)));
  append_bytes(joined.frame, whole->packet);
  forward_parcel(std::move(joined), Pass::kReassembled);
}

void SlowPath::count_lost_fragments() {
  for (const Reassembler::Lost& lost : reassembler_.take_lost()) {
    const auto held = take_in_hand(lost.parcel);
    drop(lost.reason);
    if (lost.is_first && lost.reason == Drop::kFragmentTimeout)  // RFC 792, RFC 8200 §4.5
      report(Arrival(lost.parcel), IcmpError::kReassemblyTimeout);
  }
}

}  // namespace braid
