#include "dataplane/slow_path/slow_path.h"

#include "dataplane/slow_path/arrival.h"
#include "dataplane/workers/tap.h"
#include "pipelines/burst/plain_frame.h"
#include "pipelines/pipeline.h"

namespace braid {
namespace {

/// A frame that the node makes can need the slow path again: a fragment can meet a smaller MTU.
constexpr int kMaxDepth = 8;

IcmpError error_for_unrouted(Drop reason) {
  if (reason == Drop::kProhibited) return IcmpError::kProhibited;
  return reason == Drop::kUnreachableRoute ? IcmpError::kUnreachableRoute : IcmpError::kNoRoute;
}

bool is_for_neighbors_only(Punt punt) {
  return punt == Punt::kNeighborRequest || punt == Punt::kNeighborReply || punt == Punt::kBfd;
}

/// The stages for a frame that the node made, or that a worker has already counted and policed.
/// Only a packet that has just been reassembled has `counters`.
struct Reforwarding : Stages {
  const Parcel& parcel;
  Counters& tunnel_counters;

  void parse(Burst& burst) const {
    if (!parcel.own && !parcel.punted.opened && counters == nullptr) return Stages::parse(burst);
    parse_own(burst, parcel.punted.vrf);
    burst.opened = parcel.punted.opened ? 1 : 0;
  }
  /// The meter has seen the packet whole, and its verdict holds for the fragments.
  void police(Burst& burst) const {
    if (counters != nullptr) return Stages::police(burst);
    const Route& route = tables.route(burst.route[0]);
    if (parcel.punted.marked && !parcel.own && route.has(Route::kPoliced))
      burst.mark(0, tables.at<Policer>(route.policer)->excess_tc);
  }
  void number(Burst& burst) const { Stages{tables, &tunnel_counters}.number(burst); }
  void encapsulate(Burst& burst) const { Stages{tables, &tunnel_counters}.encapsulate(burst); }
};

}  // namespace

SlowPath::SlowPath(SlowPathMailbox& mailbox, Counters& counters, Send send)
    : mailbox_(mailbox),
      counters_(counters),
      send_(std::move(send)),
      neighbors_(mailbox),
      path_mtus_(mailbox),
      sessions_(mailbox, std::bind_front(&SlowPath::send_bfd, this)),
      lags_(mailbox,
            [this](PortId member, Buffer frame) { send_directly(member, std::move(frame)); }) {
  burst_.size = 1;
  burst_.times = &now_;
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
  follow_phase();
  if (is_first || generation_ != tables.generation) follow_ports();
  for (const Place place : updates.interfaces) announcer_.start(place, now);
  announce();
  path_mtus_.expire(now);
  reassembler_.expire(now);
  count_lost_fragments();
  if (source_ != nullptr) hear_source();
  send_pings();
  for (const NeighborKey& key : neighbors_.take_due(now)) ask(key);
  for (const Parcel& parcel : neighbors_.take_failed()) {
    const auto held = take_in_hand(parcel);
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
  reassembler_.expire(Time::max());
  for (const Reassembler::Lost& lost : reassembler_.take_lost())
    counters_.drops[raw(lost.reason)].add(1);
}

void SlowPath::take(const Punted& punted, Bytes frame) {
  Parcel parcel{.punted = punted, .frame = {frame.begin(), frame.end()}};
  if (punted.punt != Punt::kResolve) return handle(std::move(parcel));
  forward_parcel(std::move(parcel));  // the host's route may have come while the frame was queued
  for (const NeighborKey& key : neighbors_.take_due(now_)) ask(key);
}

void SlowPath::handle(Parcel parcel) {
  const auto held = take_in_hand(parcel);
  const bool is_for_node = parcel.punted.punt == Punt::kLocal ||
                           (is_for_host(parcel.punted.punt) && parcel.punted.was_routed);
  if (is_for_node && hear_ping_answer(parcel)) return;
  if (is_for_host(parcel.punted.punt)) return serve_by_host(parcel);
  if (parcel.punted.punt == Punt::kBfd && hear_member(parcel)) return;
  const Arrival arrival(parcel);
  const auto drop_and_report = [&](IcmpError error) {
    drop(arrival.punted.reason);
    report(arrival, error);
  };
  switch (arrival.punted.punt) {
    case Punt::kNeighborRequest:
    case Punt::kNeighborReply:
      return discover(arrival, parcel);
    case Punt::kBfd:
      return hear_bfd(arrival, parcel);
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
    case Punt::kReassemble:
      return reassemble(arrival, parcel);
    case Punt::kKeepalive:
      return return_keepalive(arrival);
    case Punt::kExpired:
      return drop_and_report(IcmpError::kExpired);
    case Punt::kTooBig:  // only its source may fragment IPv6
      return arrival.own && !(parcel.ping && parcel.ping->dont_fragment)
                 ? fragment(arrival)
                 : drop_and_report(IcmpError::kTooBig);
    default:
      return drop_and_report(error_for_unrouted(arrival.punted.reason));
  }
}

/// By the tunnel's own link, since the routes to its far end may lead into the tunnel. A tunnel
/// that only receives has none.
void SlowPath::return_keepalive(const Arrival& arrival) {
  const uint8_t ttl = ttl_of(arrival.payload);
  if (ttl <= 1) return drop(Drop::kTtlExpired);
  Buffer packet(arrival.payload.begin(), arrival.payload.end());
  set_ip_ttl(packet.data(), ttl - 1);
  counters_.consumed.add(1);
  const IpAddress own = source_of(packet);
  if (const auto senders =
          view_.senders->find(TunnelKey::of(own, destination_of(packet), Wire::kGre));
      senders != view_.senders->end()) {
    for (const LinkId sender : senders->second) {
      const Encapsulation& tunnel = *tables_->detail(sender).encapsulation;
      if (!tables_->adjacency(sender).up() || !tunnel.labels.empty()) continue;
      send_on(tunnel.under, kControlClass, make_frame({}, {}, {}, ethertype_of(own), packet));
      return;
    }
  }
  if (!route_own(arrival, VrfId::kDefault, packet, true)) send_back(arrival, packet);
}

bool SlowPath::forward_parcel(Parcel parcel, Pass pass) {
  const auto held = take_in_hand(parcel);
  PlainFrame frame(parcel.frame, *tables_);
  burst_.mbuf[0] = frame.mbuf();
  burst_.port = parcel.punted.port;
  burst_.overfills_tunnels = pass == Pass::kOverfilling;
  run_stages(
      Reforwarding{
          {*tables_, pass == Pass::kReassembled ? &counters_ : nullptr}, parcel, counters_},
      burst_);
  burst_.overfills_tunnels = false;
  if (const LinkId link = burst_.link[0]; link != LinkId::kNone) {
    const Exit exit{tables_->adjacency(link).port, queue_of(burst_, 0, *tables_), link};
    if (pass == Pass::kOverfilling) {
      send_in_fragments(exit, frame.bytes(), Arrival(parcel));
    } else {
      send_out(exit, frame.bytes(), burst_.hash[0]);
    }
  } else if (pass == Pass::kIfRouted && burst_.reason[0] == Drop::kNoIpRoute) {
    return false;
  } else if (pass == Pass::kReassembled && is_for_neighbors_only(burst_.punt[0])) {
    drop(Drop::kBadControlPacket);  // RFC 6980 §5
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
  if (in_hand_ == nullptr) return;
  report_unsent_ping(*in_hand_, reason);
  if (tables_->taps != nullptr)
    tables_->taps->offer({in_hand_->punted.port, Passing::kDropped, reason}, in_hand_->frame);
}

void SlowPath::send_out(Exit exit, Bytes frame, uint32_t hash) {
  exit.port = exit_for(hash, *tables_, exit.port);
  send_(exit, frame);
}

void SlowPath::send_directly(PortId port, Buffer frame, uint8_t tc) {
  set_priority(frame.data(), read_link_header(frame).value_or(LinkHeader{}).size, tc);
  counters_.generated.add(1);
  send_out({port, tables_->port(port).queue_by_class[tc], LinkId::kNone}, frame);
}

}  // namespace braid
