// SlowPath's part in ARP, neighbour discovery and BFD.
#include "dataplane/host/host_interfaces.h"
#include "dataplane/slow_path/arrival.h"

namespace braid {

void SlowPath::follow_ports() {
  uint64_t ports_up = 0;
  for (uint8_t number = 0; number < kMaxPorts; ++number) {
    const PortTable& port = tables_->port(PortId{number});
    ports_up |= uint64_t{port.up ? 1U : 0U} << number;
    const auto mac = port.up ? std::optional(load<Mac>(port.usual_header.data())) : std::nullopt;
    if (std::exchange(live_macs_[number], mac) == mac || !mac) continue;
    neighbors_.wake(PortId{number}, now_);
    for (auto each = edge().interfaces.lower_bound({PortId{number}});
         each != edge().interfaces.end() && each->first.port == PortId{number}; ++each)
      announcer_.start(each->first, now_);
  }
  if (host_ != nullptr) host_->set_carriers(ports_up);
}

void SlowPath::announce() {
  constexpr size_t kFramesAtOnce = 128;  // which a worker's queue has room for
  for (size_t sent = 0; sent < kFramesAtOnce;) {
    const std::optional<Place> place = announcer_.take_due(now_);
    if (!place) return;
    const auto interface = edge().interfaces.find(*place);
    const std::optional<Mac>& mac = live_macs_[raw(place->port)];
    if (interface == edge().interfaces.end() || !mac || is_left_to_source(place->port)) continue;
    const VlanTags tags{place->vlan, place->inner_vlan,
                        interface->second.tpid.value_or(ethertype::kVlan)};
    for (const IpPrefix& own : interface->second.addresses)
      send_directly(place->port, make_announcement(own.address, *mac, tags));
    sent += interface->second.addresses.size();
  }
}

/// Braid answers for the addresses that it has, and Linux for any other. Both hear the answers.
void SlowPath::discover(const Arrival& arrival, const Parcel& parcel) {
  std::optional<Discovery> message = arrival.link.type == ethertype::kArp
                                         ? read_arp(arrival.payload)
                                         : read_neighbor_discovery(arrival.payload);
  if (!message || !arrival.can_be_answered_directly()) return drop(Drop::kBadControlPacket);
  const NeighborKey sender{arrival.place, message->sender};
  // An answer would draw traffic whose way back lacks the second tag.
  if (edge().interface_at(arrival.place) != nullptr && !edge().interfaces.contains(arrival.place) &&
      !view_.watches->contains(sender))
    return drop(Drop::kUnknownVlan);
  const VlanTags tags = tags_of(arrival.frame);
  message->tpid = tags.tpid;

  const OwnAddresses own(edge(), *tables_, arrival.place);
  const bool is_for_us = message->is_request && own.has(message->target);
  if (is_for_us || !pass_up_as_it_is(parcel)) counters_.consumed.add(1);
  const bool was_known = neighbors_.mac_of(sender).has_value();
  if (!own.has(message->sender)) neighbors_.hear(sender, *message, is_for_us, now_);
  if (is_for_us) {
    send_directly(
        arrival.place.port,
        make_answer(*message, message->sender_mac.value_or(arrival.sender_mac()), own.mac(), tags));
  }
  if (!was_known && neighbors_.mac_of(sender)) sessions_.hurry(sender, now_);
}

void SlowPath::hear_source() {
  for (const auto& [key, found] : source_->take_news()) {
    if (found.mac) {
      neighbors_.hear(
          key,
          {.sender = key.address, .sender_mac = found.mac, .solicited = true, .tpid = found.tpid},
          false, now_);
    } else {
      neighbors_.doubt(key, now_);
    }
  }
}

void SlowPath::ask(const NeighborKey& key) {
  if (!tables_->port(key.place.port).up) return;
  if (is_left_to_source(key.place.port)) return source_->ask(key);
  const OwnAddresses own(edge(), *tables_, key.place);
  // With no IPv4 address the question is a probe from 0.0.0.0 (RFC 5227), which hosts answer too.
  const IpAddress fallback = key.address.v6 ? link_local_address(own.mac()) : IpAddress{};
  send_directly(key.place.port,
                make_request(key.address, own.toward(key.address).value_or(fallback), own.mac(),
                             neighbors_.tags_of(key)));
}

bool SlowPath::hear_member(const Parcel& parcel) {
  const LinkHeader link = read_link_header(parcel.frame).value_or(LinkHeader{});
  const PortId member = parcel.punted.member();
  if (link.type == ethertype::kSlowProtocols) {
    const bool is_taken =
        lags_.hear_slow_protocol(member, Bytes(parcel.frame).subspan(link.size), now_);
    is_taken ? counters_.consumed.add(1) : drop(Drop::kBadControlPacket);
    return true;
  }
  const Bytes packet = Arrival(parcel).payload;
  if (udp_port_of(transport_of(packet)) != udp_port::kMemberBfd) return false;
  const std::optional<BfdPacket> bfd = BfdPacket::read(udp_data_in(packet).value_or(Bytes{}));
  if (bfd && link.vlan == 0 && lags_.hear_bfd(member, *bfd, now_)) {
    counters_.consumed.add(1);
  } else {
    drop(bfd ? Drop::kNoBfdSession : Drop::kBadControlPacket);
  }
  return true;
}

/// A neighbour's packets are Braid's if a link watches it with BFD, and otherwise Linux's.
void SlowPath::hear_bfd(const Arrival& arrival, const Parcel& parcel) {
  const NeighborKey sender{arrival.place, source_of(arrival.payload)};
  const std::optional<BfdPacket> packet =
      BfdPacket::read(udp_data_in(arrival.payload).value_or(Bytes{}));
  if (packet && sessions_.receive(sender, *packet, now_)) return counters_.consumed.add(1);
  const auto watch = view_.watches->find(sender);
  if ((watch == view_.watches->end() || !watch->second.bfd) && pass_up_as_it_is(parcel)) return;
  drop(packet ? Drop::kNoBfdSession : Drop::kBadControlPacket);
}

void SlowPath::send_bfd(const NeighborKey& to, uint16_t source_port, const BfdPacket& packet) {
  const OwnAddresses own(edge(), *tables_, to.place);
  const std::optional<Mac> mac = neighbors_.mac_of(to);
  const std::optional<IpAddress> source = own.toward(to.address);
  if (!mac || !source || !tables_->port(to.place.port).up) return;
  Buffer data;
  append(data, packet);
  const IpFields fields{.source = *source,
                        .destination = to.address,
                        .ttl = kOnLinkTtl,
                        .dscp = kControlDscp,
                        .id = ++next_id_};
  send_directly(to.place.port,
                make_frame(*mac, own.mac(), neighbors_.tags_of(to), ethertype_of(to.address),
                           make_udp_packet(fields, source_port, udp_port::kBfd, data)));
}

void SlowPath::resolve(const Arrival& arrival, Parcel& parcel) {
  const IpAddress host = destination_of(arrival.payload);
  const std::optional<Place> place = edge().connected_place(arrival.punted.vrf_reached(), host);
  if (!place || !neighbors_.hold({*place, host}, parcel, now_)) drop(Drop::kUnresolved);
}

}  // namespace braid
