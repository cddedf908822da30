// SlowPath's part in ICMP: what the node answers, and the errors that it sends and hears.
#include "dataplane/slow_path/arrival.h"

namespace braid {
namespace {

/// RFC 3032 §2.3.2: the same labels with a fresh TTL, which an entropy label never has.
Buffer with_fresh_ttls(Bytes stack) {
  Buffer fresh(stack.begin(), stack.end());
  for (size_t at = 0; at < fresh.size(); at += kEntrySize) {
    const bool after_eli =
        at > 0 && Entry::read(&fresh[at - kEntrySize]).label() == Label::kEntropyIndicator;
    if (!after_eli) Entry::read(&fresh[at]).with_ttl(255).write(&fresh[at]);
  }
  return fresh;
}

}  // namespace

/// Every link-local address leads here, whether or not it is the node's.
bool SlowPath::may_serve(const Arrival& arrival) const {
  const IpAddress asked = destination_of(arrival.payload);
  const IpAddress sender = source_of(arrival.payload);
  const bool on_link = asked.is_link_local() || sender.is_link_local();
  return sender.is_unicast() && !arrival.own &&
         (!on_link || (arrival.stack.empty() && !arrival.punted.opened)) &&
         (!asked.is_link_local() || OwnAddresses(edge(), *tables_, arrival.place).has(asked));
}

void SlowPath::serve(const Arrival& arrival) {
  const auto pass_up_or_drop = [&](Drop reason) {
    if (!pass_up_packet(arrival)) drop(reason);
  };
  if (!may_serve(arrival)) return pass_up_or_drop(Drop::kMartian);
  const Bytes packet = arrival.payload;
  const IpAddress asked = destination_of(packet);
  const IpAddress sender = source_of(packet);
  const Transport transport = transport_of(packet);
  if (transport.protocol != (asked.v6 ? protocol::kIcmpv6 : protocol::kIcmp)) {
    drop(Drop::kNoService);
    // This is what ends a traceroute to the node.
    if (transport.protocol == protocol::kUdp) report(arrival, IcmpError::kNoPort);
    return;
  }
  const std::optional<Bytes> message = icmp_message_in(packet);
  if (!message) return drop(Drop::kBadControlPacket);
  // Tunnels run in the default VRF, so no customer can speak of their paths.
  const std::optional<TooBig> error =
      arrival.punted.vrf == VrfId::kDefault ? TooBig::read(*message, asked.v6) : std::nullopt;
  if (error && path_mtus_.hear(*error, *view_.senders, now_)) return counters_.consumed.add(1);
  std::optional<Buffer> reply = make_echo_reply(*message, asked.v6);
  if (!reply) return pass_up_or_drop(Drop::kNoService);
  counters_.consumed.add(1);
  answer(arrival, arrival.punted.vrf,
         make_icmp_packet({.source = asked,
                           .destination = sender,
                           .dscp = dscp_of(packet.data()),
                           .id = ++next_id_},
                          std::move(*reply)));
}

std::optional<IpAddress> SlowPath::error_source(const Arrival& arrival, IcmpError error) const {
  const IpAddress sender = source_of(arrival.payload);
  if (error == IcmpError::kNoPort || error == IcmpError::kReassemblyTimeout)
    return destination_of(arrival.payload);
  const OwnAddresses here(edge(), *tables_, arrival.place);
  if (here.vrf() == arrival.punted.vrf) {
    if (const auto address = here.toward(sender)) return address;
  }
  for (const VrfId vrf : {arrival.punted.vrf, VrfId::kDefault}) {
    if (const auto address = edge().first_address(vrf, sender.v6)) return address;
  }
  // An IPv4-only core that carries IPv6 shows itself by its mapped address.
  const std::optional<IpAddress> ipv4 = edge().first_address(VrfId::kDefault, false);
  if (!sender.v6 || !ipv4) return std::nullopt;
  IpAddress mapped{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF}, true};
  std::ranges::copy(ipv4->bytes(), &mapped.octets[12]);
  return mapped;
}

void SlowPath::report(const Arrival& arrival, IcmpError error) {
  if (arrival.own || !deserves_icmp_error(arrival.payload)) return;
  const std::optional<IpAddress> source = error_source(arrival, error);
  if (!source) return;
  const IpFields fields{.source = *source,
                        .destination = source_of(arrival.payload),
                        .dscp = kControlDscp,
                        .id = ++next_id_};
  Buffer message = make_icmp_error(error, arrival.payload, arrival.stack, arrival.punted.mtu());
  if (arrival.punted.was_routed)
    return answer(arrival, arrival.punted.vrf, make_icmp_packet(fields, std::move(message)));

  // A transit node may have no route to the source, but the LSP's end has.
  Buffer labelled = with_fresh_ttls(arrival.stack);
  append_bytes(labelled, make_icmp_packet(fields, std::move(message)));
  counters_.generated.add(1);
  forward_parcel({.punted = arrival.punted,
                  .own = true,
                  .frame = make_frame({}, {}, {}, ethertype::kMpls, labelled)});
}

/// By the VRF's routes, or else back to the neighbour that the packet came from.
void SlowPath::answer(const Arrival& arrival, VrfId vrf, Bytes packet) {
  const OwnAddresses here(edge(), *tables_, arrival.place);
  const bool may_go_back = arrival.can_be_answered_directly() && here.vrf() == vrf;
  const bool on_link = source_of(packet).is_link_local() || destination_of(packet).is_link_local();
  if ((on_link || !route_own(arrival, vrf, packet, may_go_back)) && may_go_back)
    send_back(arrival, packet);
}

bool SlowPath::route_own(const Arrival& arrival, VrfId vrf, Bytes packet, bool may_lack_route) {
  Parcel parcel{.punted = arrival.punted,
                .own = true,
                .frame = make_frame({}, {}, {}, ethertype_of(source_of(packet)), packet)};
  parcel.punted.vrf = vrf;
  // The stages take one off again.
  set_ip_ttl(&parcel.frame[kEthernetSize], static_cast<uint8_t>(std::min(ttl_of(packet) + 1, 255)));
  if (!forward_parcel(std::move(parcel), may_lack_route ? Pass::kIfRouted : Pass::kAgain))
    return false;
  counters_.generated.add(1);
  return true;
}

void SlowPath::send_back(const Arrival& arrival, Bytes packet) {
  const PortTable& port = tables_->port(arrival.place.port);
  const uint8_t tc = tables_->node->classes.tc_by_dscp[dscp_of(packet.data())];
  const auto send = [&](Bytes piece) {
    send_directly(arrival.place.port,
                  make_frame(arrival.sender_mac(), load<Mac>(port.usual_header.data()),
                             tags_of(arrival.frame), ethertype_of(source_of(packet)), piece),
                  tc);
  };
  const std::vector<Buffer> fragments =
      packet.size() <= port.mtu ? std::vector<Buffer>() : fragments_of(packet, port.mtu);
  if (fragments.empty()) return send(packet);
  std::ranges::for_each(fragments, send);
}

}  // namespace braid
