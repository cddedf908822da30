#include "dataplane/slow_path/slow_path.h"

#include <absl/cleanup/cleanup.h>

#include "dataplane/slow_path/arrival.h"
#include "dataplane/workers/tap.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"

namespace braid {
namespace {

/// A frame that the node makes can need the slow path again: a fragment can meet a smaller MTU.
constexpr int kMaxDepth = 8;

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

/// Until the result goes out of scope.
auto take_in_hand(const Parcel*& hand, const Parcel& parcel) {
  return absl::Cleanup([&hand, before = std::exchange(hand, &parcel)] { hand = before; });
}

/// The stages for a frame that the node made, or that a worker has already counted and policed.
struct Reforwarding : Stages {
  const Parcel& parcel;
  Counters& tunnel_counters;

  void parse(Burst& burst) const {
    if (!parcel.own && !parcel.punted.opened) return Stages::parse(burst);
    parse_own(burst, parcel.punted.vrf);
    burst.opened = parcel.punted.opened ? 1 : 0;
  }
  /// The meter has seen the packet whole, and its verdict holds for the fragments.
  void police(Burst& burst) const {
    const Route& route = tables.route(burst.route[0]);
    if (parcel.punted.marked && !parcel.own && route.has(Route::kPoliced))
      burst.mark(0, tables.at<Policer>(route.policer)->excess_tc);
  }
  void encapsulate(Burst& burst) const { Stages{tables, &tunnel_counters}.encapsulate(burst); }
};

}  // namespace

SlowPath::SlowPath(SlowPathMailbox& mailbox, Counters& counters, Send send)
    : mailbox_(mailbox),
      counters_(counters),
      send_(std::move(send)),
      neighbors_(mailbox),
      sessions_(mailbox, std::bind_front(&SlowPath::send_bfd, this)) {
  burst_.size = 1;
  burst_.random = uint64_t{1} << 63;
}

void SlowPath::advance(const Tables& tables, Time now, Time clock_start) {
  tables_ = &tables;
  now_ = now;
  clock_start_ = clock_start;
  send_echo_requests();
  SlowPathMailbox::Updates updates = mailbox_.take_updates();
  const bool is_first = std::exchange(view_, mailbox_.view(tables)).edge == nullptr;
  if (is_first) {
    for (const auto& [key, watch] : *view_.watches) updates.watches.insert(key);
  }
  neighbors_.configure(updates, view_);
  sessions_.configure(updates.watches, *view_.watches, now);
  for (uint8_t port = 0; port < kMaxPorts && generation_ != tables.generation; ++port) {
    const bool up = tables.port(PortId{port}).up;
    if (up && !ports_up_[port]) neighbors_.wake(PortId{port}, now);
    ports_up_[port] = up;
  }
  if (source_ != nullptr) hear_source();
  for (const NeighborKey& key : neighbors_.take_due(now)) ask(key);
  for (const Parcel& parcel : neighbors_.take_failed()) {
    const auto held = take_in_hand(in_hand_, parcel);
    drop(Drop::kUnresolved);
    report(Arrival(parcel), IcmpError::kNoHost);
  }
  // Held frames leave by the host's route, which only new tables can bring.
  if (std::exchange(generation_, tables.generation) != tables.generation) {
    for (Parcel& parcel : neighbors_.take_ready()) forward_parcel(std::move(parcel));
  }
}

void SlowPath::finish() {
  neighbors_.give_up_held();
  counters_.drops[raw(Drop::kUnresolved)].add(neighbors_.take_failed().size());
}

void SlowPath::take(const Punted& punted, Bytes frame) {
  Parcel parcel{.punted = punted, .frame = {frame.begin(), frame.end()}};
  if (punted.punt != Punt::kResolve) return handle(std::move(parcel));
  forward_parcel(std::move(parcel));  // the host's route may have come while the frame was queued
  for (const NeighborKey& key : neighbors_.take_due(now_)) ask(key);
}

void SlowPath::handle(Parcel parcel) {
  const auto held = take_in_hand(in_hand_, parcel);
  const Arrival arrival(parcel);
  const auto drop_and_report = [&](IcmpError error) {
    drop(arrival.punted.reason);
    report(arrival, error);
  };
  switch (arrival.punted.punt) {
    case Punt::kNeighborRequest:
    case Punt::kNeighborReply:
      return discover(arrival);
    case Punt::kBfd:
      return hear_bfd(arrival);
    case Punt::kLspPing:
      return answer_echo(arrival);
    case Punt::kLspPingReply:
      return hear_echo_reply(arrival);
    case Punt::kResolve:
      return resolve(arrival, parcel);
    case Punt::kLocal:
      return serve(arrival);
    case Punt::kFragment:
      return fragment(arrival);
    case Punt::kExpired:
      return drop_and_report(IcmpError::kExpired);
    case Punt::kTooBig:  // only its source may fragment IPv6
      return arrival.own ? fragment(arrival) : drop_and_report(IcmpError::kTooBig);
    case Punt::kUnreachable:
    case Punt::kNone:
      return drop_and_report(IcmpError::kNoRoute);
  }
}

void SlowPath::discover(const Arrival& arrival) {
  const auto message = arrival.link.type == ethertype::kArp
                           ? read_arp(arrival.payload)
                           : read_neighbor_discovery(arrival.payload);
  if (!message) return drop(Drop::kBadControlPacket);
  counters_.consumed.add(1);
  if (!arrival.can_be_answered_directly()) return;

  const OwnAddresses own(edge(), *tables_, arrival.place);
  const bool is_for_us = message->is_request && own.has(message->target);
  const NeighborKey sender{arrival.place, message->sender};
  const bool was_known = neighbors_.mac_of(sender).has_value();
  if (!own.has(message->sender)) neighbors_.hear(sender, *message, is_for_us, now_);
  if (is_for_us) {
    send_directly(arrival.place.port,
                  make_answer(*message, message->sender_mac.value_or(arrival.sender_mac()),
                              own.mac(), arrival.place.vlan));
  }
  if (!was_known && neighbors_.mac_of(sender)) sessions_.hurry(sender, now_);
}

void SlowPath::hear_source() {
  for (const auto& [key, mac] : source_->take_news()) {
    if (mac) {
      neighbors_.hear(key, {.sender = key.address, .sender_mac = mac, .solicited = true}, false,
                      now_);
    } else {
      neighbors_.doubt(key, now_);
    }
  }
}

void SlowPath::ask(const NeighborKey& key) {
  if (!tables_->port(key.place.port).up) return;
  if (source_ != nullptr && source_->serves(key.place.port)) return source_->ask(key);
  const OwnAddresses own(edge(), *tables_, key.place);
  // With no IPv4 address the question is a probe from 0.0.0.0 (RFC 5227), which hosts answer too.
  const IpAddress fallback = key.address.v6 ? link_local_address(own.mac()) : IpAddress{};
  send_directly(key.place.port,
                make_request(key.address, own.toward(key.address).value_or(fallback), own.mac(),
                             key.place.vlan));
}

void SlowPath::hear_bfd(const Arrival& arrival) {
  const std::optional<BfdPacket> packet =
      BfdPacket::read(udp_data_in(arrival.payload).value_or(Bytes{}));
  if (!packet) return drop(Drop::kBadControlPacket);
  if (!sessions_.receive({arrival.place, source_of(arrival.payload)}, *packet, now_))
    return drop(Drop::kNoBfdSession);
  counters_.consumed.add(1);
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
                make_frame(*mac, own.mac(), to.place.vlan, ethertype_of(to.address),
                           make_udp_packet(fields, source_port, udp_port::kBfd, data)));
}

void SlowPath::resolve(const Arrival& arrival, Parcel& parcel) {
  const IpAddress host = destination_of(arrival.payload);
  const std::optional<Place> place = edge().connected_place(arrival.punted.vrf, host);
  if (!place || !neighbors_.hold({*place, host}, parcel, now_)) drop(Drop::kUnresolved);
}

void SlowPath::serve(const Arrival& arrival) {
  const Bytes packet = arrival.payload;
  const IpAddress asked = destination_of(packet);
  const IpAddress sender = source_of(packet);
  const bool on_link = asked.is_link_local() || sender.is_link_local();
  if (!sender.is_unicast() || arrival.own || (on_link && !arrival.stack.empty()) ||
      (asked.is_link_local() && !OwnAddresses(edge(), *tables_, arrival.place).has(asked))) {
    return drop(Drop::kMartian);
  }

  const Transport transport = transport_of(packet);
  if (transport.fragment ||
      transport.protocol != (asked.v6 ? protocol::kIcmpv6 : protocol::kIcmp)) {
    drop(Drop::kNoService);
    // This is what ends a traceroute to the node.
    if (transport.protocol == protocol::kUdp && !transport.fragment)
      report(arrival, IcmpError::kNoPort);
    return;
  }
  const std::optional<Bytes> message = icmp_message_in(packet);
  if (!message) return drop(Drop::kBadControlPacket);
  std::optional<Buffer> reply = make_echo_reply(*message, asked.v6);
  if (!reply) return drop(Drop::kNoService);
  counters_.consumed.add(1);
  answer(arrival, arrival.punted.vrf,
         make_icmp_packet({.source = asked,
                           .destination = sender,
                           .dscp = dscp_of(packet.data()),
                           .id = ++next_id_},
                          std::move(*reply)));
}

/// Each fragment is forwarded as if it had arrived in the packet's place (RFC 3032 §3.4).
void SlowPath::fragment(const Arrival& arrival) {
  const std::vector<Buffer> fragments =
      ip_version(arrival.payload) == 4
          ? fragment_ipv4(arrival.payload, arrival.punted.mtu)
          : fragment_ipv6(arrival.payload, arrival.punted.mtu, ++next_id_);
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

std::optional<IpAddress> SlowPath::error_source(const Arrival& arrival, IcmpError error) const {
  const IpAddress sender = source_of(arrival.payload);
  if (error == IcmpError::kNoPort) return destination_of(arrival.payload);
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
  Buffer message = make_icmp_error(error, arrival.payload, arrival.stack, arrival.punted.mtu);
  if (arrival.punted.was_routed)
    return answer(arrival, arrival.punted.vrf, make_icmp_packet(fields, std::move(message)));

  // A transit node may have no route to the source, but the LSP's end has.
  Buffer labelled = with_fresh_ttls(arrival.stack);
  append_bytes(labelled, make_icmp_packet(fields, std::move(message)));
  counters_.generated.add(1);
  forward_parcel({.punted = arrival.punted,
                  .own = true,
                  .frame = make_frame({}, {}, 0, ethertype::kMpls, labelled)});
}

/// By the VRF's routes, or else back to the neighbour that the packet came from.
void SlowPath::answer(const Arrival& arrival, VrfId vrf, Buffer packet) {
  const OwnAddresses here(edge(), *tables_, arrival.place);
  const bool may_go_back = arrival.can_be_answered_directly() && here.vrf() == vrf;
  const Be16 type = ethertype_of(source_of(packet));
  if (!source_of(packet).is_link_local() && !destination_of(packet).is_link_local()) {
    Parcel parcel{
        .punted = arrival.punted, .own = true, .frame = make_frame({}, {}, 0, type, packet)};
    parcel.punted.vrf = vrf;
    // The stages take one off again.
    set_ip_ttl(&parcel.frame[kEthernetSize],
               static_cast<uint8_t>(std::min(ttl_of(packet) + 1, 255)));
    if (forward_parcel(std::move(parcel), may_go_back)) return counters_.generated.add(1);
  }
  if (may_go_back)
    send_directly(arrival.place.port,
                  make_frame(arrival.sender_mac(), here.mac(), arrival.place.vlan, type, packet));
}

bool SlowPath::forward_parcel(Parcel parcel, bool may_lack_route) {
  const auto held = take_in_hand(in_hand_, parcel);
  PlainFrame frame(parcel.frame, *tables_);
  burst_.mbuf[0] = frame.mbuf();
  burst_.port = parcel.punted.port;
  run_stages(Reforwarding{{*tables_}, parcel, counters_}, burst_);
  if (const LinkId link = burst_.link[0]; link != LinkId::kNone) {
    send_({tables_->adjacency(link).port, queue_of(burst_, 0, *tables_), link}, frame.bytes());
  } else if (may_lack_route && burst_.reason[0] == Drop::kNoIpRoute) {
    return false;
  } else if (burst_.punt[0] == Punt::kNone || depth_ == kMaxDepth) {
    drop(burst_.reason[0]);
  } else {
    parcel.punted = Punted::of(burst_, 0);
    parcel.frame.assign(frame.bytes().begin(), frame.bytes().end());  // a tunnel may have ended
    ++depth_;
    handle(std::move(parcel));
    --depth_;
  }
  return true;
}

void SlowPath::drop(Drop reason) {
  counters_.drops[raw(reason)].add(1);
  if (tables_->taps != nullptr && in_hand_ != nullptr)
    tables_->taps->offer({in_hand_->punted.port, Passing::kDropped, reason}, in_hand_->frame);
}

void SlowPath::send_directly(PortId port, Bytes frame) {
  constexpr size_t kControlClass = kControlDscp >> 3;
  counters_.generated.add(1);
  send_({port, tables_->port(port).queue_by_class[kControlClass], LinkId::kNone}, frame);
}

}  // namespace braid
