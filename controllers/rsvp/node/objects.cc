#include "controllers/rsvp/node/objects.h"

#include <arpa/inet.h>
#include <fmt/core.h>

#include "controllers/paths/multipath.h"
#include "controllers/reference/file/multipath_messages.h"
#include "controllers/reference/run/messages.h"

namespace braid::rsvp {
namespace {

constexpr std::string_view kPrefix = "rsvp-";

std::string junction_name(const EntryKey& key) {
  return key.label == 0 ? key.tunnel : fmt::format("{}{}", kPrefix, key.label);
}

std::string group_name(uint32_t label) { return fmt::format("{}bypass-{}", kPrefix, label); }

Ipv4 address_in(const char* text) {
  in_addr address{};
  return inet_pton(AF_INET, text, &address) == 1 ? Ipv4{ntohl(address.s_addr)} : Ipv4::kNone;
}

void describe_fec(const Fec& fec, v1::Fec& message) {
  v1::RsvpFec& rsvp = *message.mutable_rsvp();
  rsvp.set_endpoint(dotted(fec.endpoint));
  rsvp.set_tunnel_id(fec.tunnel_id);
  rsvp.set_extended_tunnel_id(dotted(fec.extended_id));
  rsvp.set_sender(dotted(fec.sender));
  rsvp.set_lsp_id(fec.lsp_id);
}

Fec fec_in(const v1::Fec& message) {
  const v1::RsvpFec& rsvp = message.rsvp();
  return {address_in(rsvp.endpoint().c_str()), static_cast<uint16_t>(rsvp.tunnel_id()),
          address_in(rsvp.extended_tunnel_id().c_str()), address_in(rsvp.sender().c_str()),
          static_cast<uint16_t>(rsvp.lsp_id())};
}

void describe_hop(const Hop& hop, v1::NextHop& message) {
  message.set_link(link_name(hop.neighbor));
  message.mutable_labels()->Add(hop.labels.begin(), hop.labels.end());
}

void describe_hop(const Hop& hop, v1::Nhop& message) {
  message.set_link(link_name(hop.neighbor));
  message.set_share(hop.share);
  message.set_label(hop.labels.empty() ? kImplicitNull : hop.labels.back());
  for (size_t n = 0; n + 1 < hop.labels.size(); ++n) message.add_via_labels(hop.labels[n]);
}

v1::Junction& add_junction(const EntryKey& key, uint32_t version, v1::Config& to) {
  v1::Junction& junction = *to.add_junctions();
  junction.set_tunnel_id(junction_name(key));
  junction.set_version(version);
  junction.set_type(v1::TUNNEL_TYPE_STATIC_LABEL);
  return junction;
}

Placed add_label_route(uint32_t label, const Entry& entry, v1::Config& to) {
  v1::LabelRoute& route = *to.add_label_routes();
  route.set_label(label);
  describe_fec(entry.fec, *route.mutable_fec());
  if (entry.hops.empty()) {
    route.mutable_pop()->set_null_label(entry.gives_null);
    return {.has_label_route = true};
  }
  describe_hop(entry.hops[0], *route.add_next_hops());
  if (const auto& multipath = entry.multipath) write(*multipath, *route.mutable_multipath());
  if (const auto& backup = entry.backup) {
    v1::Group& group = *to.add_groups();
    group.set_name(group_name(label));
    describe_hop(*backup, *group.add_next_hops());
    route.set_backup_group(group.name());
  }
  return {.has_label_route = true, .has_group = entry.backup.has_value()};
}

void add_steering(const std::string& tunnel, const Entry& entry, v1::Config& to) {
  controller::Intent intent{.name = tunnel, .carriage = entry.carriage};
  if (const auto& multipath = entry.multipath) intent.traffic = traffic_of(*multipath, entry.mbps);
  intent.carriage.per_packet &= entry.entropy_label;
  v1::IpRoute route = steering_route(intent);
  route.set_entropy_label(entry.entropy_label);
  for (const std::string& prefix : entry.prefixes) {
    route.set_prefix(prefix);
    *to.add_ip_routes() = route;
  }
}

}  // namespace

std::string link_name(Ipv4 neighbor) { return std::string(kPrefix) + dotted(neighbor); }

Ipv4 neighbor_of_link(const std::string& name) {
  return name.starts_with(kPrefix) ? address_in(&name[kPrefix.size()]) : Ipv4::kNone;
}

Placed add_objects(const EntryKey& key, const Entry& entry, uint32_t version, v1::Config& to) {
  if (key.label != 0 && (entry.previous_hops.empty() || entry.hops.empty()))
    return add_label_route(key.label, entry, to);
  v1::Junction& junction = add_junction(key, version, to);
  describe_fec(entry.fec, *junction.mutable_fec());
  junction.set_bandwidth_mbps(entry.mbps);
  if (const auto& multipath = entry.multipath) write(*multipath, *junction.mutable_multipath());
  if (key.label != 0) junction.set_label(key.label);
  for (const Ipv4 previous : entry.previous_hops) {
    v1::Phop& phop = *junction.add_phops();
    phop.set_node(dotted(previous));
    phop.set_link(link_name(previous));
  }
  for (const Hop& hop : entry.hops) describe_hop(hop, *junction.add_nhops());
  if (const auto& backup = entry.backup) {
    v1::Nhop& nhop = *junction.add_nhops();
    describe_hop(*backup, nhop);
    nhop.set_backup(true);
  }
  if (entry.carriage.adaptive && entry.hops.size() > 1) junction.set_balance(v1::BALANCE_ADAPTIVE);
  add_policer(entry.carriage, entry.mbps, junction);
  add_steering(key.tunnel, entry, to);
  return {
      .has_junction = true, .junction_link = junction.nhops(0).link(), .prefixes = entry.prefixes};
}

Placed add_dead_end(const EntryKey& key, const Placed& old, uint32_t version, v1::Config& to) {
  v1::Nhop& nhop = *add_junction(key, version, to).add_nhops();
  nhop.set_link(old.junction_link);
  nhop.set_share(0);
  nhop.set_label(16);  // any, since a pipe may not end in a pop
  return {.has_junction = true, .junction_link = old.junction_link};
}

void add_leftovers(const EntryKey& key, const Placed& old, const Placed& now, v1::ObjectKeys& to) {
  if (old.has_label_route && !now.has_label_route) to.add_label_routes(key.label);
  if (old.has_group && !now.has_group) to.add_groups(group_name(key.label));
  if (old.has_junction && !now.has_junction) to.add_junctions(junction_name(key));
}

Found find_entries(const v1::Config& own) {
  Found found;
  for (const v1::LabelRoute& route : own.label_routes()) {
    Entry& entry = found.entries[{route.label()}] = {fec_in(route.fec())};
    for (const v1::NextHop& hop : route.next_hops())
      entry.hops.push_back(
          {neighbor_of_link(hop.link()), {hop.labels().begin(), hop.labels().end()}});
    found.placed[{route.label()}] = {true, !route.backup_group().empty()};
  }
  for (const v1::Junction& junction : own.junctions()) {
    const EntryKey key{junction.label(), junction.has_label() ? "" : junction.tunnel_id()};
    Entry& entry = found.entries[key] = {fec_in(junction.fec())};
    Placed& placed = found.placed[key] = {.has_junction = true};
    for (const v1::Nhop& nhop : junction.nhops()) {
      placed.junction_link = nhop.link();
      if (nhop.backup()) continue;
      entry.hops.push_back({neighbor_of_link(nhop.link())});
      if (nhop.label() != kImplicitNull) entry.hops.back().labels = {nhop.label()};
    }
    found.last_version = std::max(found.last_version, junction.version());
  }
  for (const v1::IpRoute& route : own.ip_routes())
    found.placed[{0, route.junction()}].prefixes.push_back(route.prefix());
  return found;
}

}  // namespace braid::rsvp
