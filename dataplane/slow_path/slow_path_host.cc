// SlowPath's part in what passes between the ports and their twins in Linux.
#include "dataplane/host/host_interfaces.h"
#include "dataplane/slow_path/arrival.h"
#include "pipelines/host/classes.h"

namespace braid {
namespace {

/// The Linux VRF that a VRF may reach.
const std::string* host_vrf_of(VrfId vrf, const Edge& edge) {
  static const std::string kDefault;
  if (vrf == VrfId::kDefault) return &kDefault;
  const auto found = edge.host_vrfs.find(vrf);
  return found == edge.host_vrfs.end() ? nullptr : &found->second;
}

}  // namespace

void SlowPath::deliver_to_host(PortId port, Bytes frame) {
  host_->deliver(port, frame) ? counters_.consumed.add(1) : drop(Drop::kHostDown);
}

bool SlowPath::host_shares(Place place) const {
  if (host_ == nullptr) return false;
  const std::string* vrf =
      host_vrf_of(tables_->attachment(place.port, place.vlan, place.inner_vlan).vrf, edge());
  return vrf != nullptr && host_->is_in_vrf(place, *vrf);
}

bool SlowPath::pass_up_as_it_is(const Parcel& parcel) {
  const LinkHeader link = read_link_header(parcel.frame).value_or(LinkHeader{});
  const Place place{parcel.punted.port, link.vlan, link.inner_vlan};
  const bool is_the_ports = link.type == kLldp && link.vlan == 0;
  if (parcel.own || parcel.punted.opened || link.hides_vlan() ||
      !(is_the_ports || host_shares(place)))
    return false;
  deliver_to_host(place.port, parcel.frame);
  return true;
}

/// It enters Linux where it arrived, if that interface is in the right VRF, and otherwise by
/// another that is.
bool SlowPath::pass_up_packet(const Arrival& arrival) {
  const std::string* vrf = host_vrf_of(arrival.punted.vrf, edge());
  const bool is_leaked = arrival.punted.vrf_reached() != arrival.punted.vrf;
  if (host_ == nullptr || vrf == nullptr || is_leaked || arrival.own || arrival.link.hides_vlan())
    return false;
  const IpAddress destination = destination_of(arrival.payload);
  const bool is_at_home = host_->is_in_vrf(arrival.place, *vrf);
  const bool is_direct = arrival.stack.empty() && !arrival.punted.opened;
  if (is_direct && is_at_home) return deliver_to_host(arrival.place.port, arrival.frame), true;
  if (!destination.is_unicast() || destination.is_link_local() ||
      source_of(arrival.payload).is_link_local())
    return false;

  const auto entrance = is_at_home
                            ? HostInterfaces::Entrance{arrival.place, tags_of(arrival.frame).tpid}
                            : host_->entrance_to(*vrf);
  if (!entrance) return false;
  const auto [port, vlan, inner_vlan] = entrance->place;
  Buffer frame =
      make_frame(load<Mac>(tables_->port(port).usual_header.data()), arrival.sender_mac(),
                 {vlan, inner_vlan, entrance->tpid}, ethertype_of(destination), arrival.payload);
  // Only a neighbour's packet may have the TTL that proves it one (RFC 5082).
  const bool is_neighbors =
      is_at_home && !arrival.punted.opened && Entry::read(arrival.stack.data()).ttl() == kOnLinkTtl;
  if (!is_neighbors) lower_ip_ttl(&frame[frame.size() - arrival.payload.size()], kOnLinkTtl - 1);
  deliver_to_host(port, frame);
  return true;
}

void SlowPath::serve_by_host(const Parcel& parcel) {
  if (!parcel.punted.was_routed) {
    if (!pass_up_as_it_is(parcel)) drop(Drop::kUnknownEthertype);
    return;
  }
  const Arrival arrival(parcel);
  if (pass_up_packet(arrival)) return;
  if (destination_of(arrival.payload).is_multicast()) return drop(Drop::kNotUnicast);
  // As on a node without host interfaces, and at that rate.
  if (!tables_->punt_limits[raw(Punt::kLocal)].shared.take(1, now_))
    return drop(Drop::kRateLimited);
  serve(arrival);
}

void SlowPath::take_from_host(PortId port, Bytes frame) {
  const std::optional<LinkHeader> link = read_link_header(frame);
  const PortTable& table = tables_->port(port);
  counters_.generated.add(1);
  if (!link) return drop(Drop::kTruncated);
  if (!table.up || tables_->attachment(port, *link).role == Attachment::Role::kPseudowire)
    return drop(Drop::kNotForPort);
  if (frame.size() > link->size + table.mtu) return drop(Drop::kMtuExceeded);

  const Bytes payload = frame.subspan(link->size);
  uint8_t tc = kControlClass;
  if (link->type == ethertype::kMpls && payload.size() >= kEntrySize) {
    tc = Entry::read(payload.data()).tc();
  } else if (link->type == ethertype::kIpv4 || link->type == ethertype::kIpv6) {
    if (whole_ip_packet(payload)) tc = tables_->node->classes.tc_by_dscp[dscp_of(payload.data())];
  }
  send_out({port, table.queue_by_class[tc], LinkId::kNone}, frame);
}

}  // namespace braid
