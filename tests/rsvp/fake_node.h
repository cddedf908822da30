#pragma once

#include <map>
#include <set>

#include "braid/v1/braid.pb.h"

namespace braid::rsvp {

/// Holds what batches put, and says where a label or a tunnel leads.
struct FakeNode {
  struct Way {
    std::string link;  // empty: the LSP ends here
    std::vector<uint32_t> labels;
    double part = 1;
  };

  void apply(const v1::ApplyRequest& batch) {
    const v1::ObjectKeys& gone = batch.delete_();
    for (const std::string& name : gone.links()) links.erase(name);
    for (const std::string& name : gone.groups()) groups.erase(name);
    for (const std::string& name : gone.junctions()) junctions.erase(name);
    for (const uint32_t label : gone.label_routes()) label_routes.erase(label);
    for (const v1::IpRouteKey& key : gone.ip_routes()) ip_routes.erase(key.prefix());
    for (const auto& each : batch.put().links()) links[each.name()] = each;
    for (const auto& each : batch.put().groups()) groups[each.name()] = each;
    for (const auto& each : batch.put().junctions()) junctions[each.tunnel_id()] = each;
    for (const auto& each : batch.put().label_routes()) label_routes[each.label()] = each;
    for (const auto& each : batch.put().ip_routes()) ip_routes[each.prefix()] = each;
  }

  v1::Config read() const {
    v1::Config all;
    for (const auto& [key, each] : links) *all.add_links() = each;
    for (const auto& [key, each] : junctions) *all.add_junctions() = each;
    for (const auto& [key, each] : label_routes) *all.add_label_routes() = each;
    for (const auto& [key, each] : ip_routes) *all.add_ip_routes() = each;
    return all;
  }

  /// None: the packet is lost.
  std::vector<Way> ways_of_junction(const std::string& name) const {
    if (!junctions.contains(name)) return {};
    std::vector<Way> ways;
    double sum = 0;
    for (const v1::Nhop& nhop : junctions.at(name).nhops()) {
      if (is_down(nhop.link()) || (nhop.backup() && !ways.empty())) continue;
      ways.push_back(
          {nhop.link(), {nhop.via_labels().begin(), nhop.via_labels().end()}, 1.0 * nhop.share()});
      if (nhop.label() != 3) ways.back().labels.push_back(nhop.label());
      sum += nhop.share();
    }
    for (Way& way : ways) way.part /= sum;
    return ways;
  }

  std::vector<Way> ways_of_label(uint32_t label) const {
    if (label == 0) return {{}};
    if (!label_routes.contains(label)) return ways_of_junction("rsvp-" + std::to_string(label));
    const v1::LabelRoute& route = label_routes.at(label);
    if (route.has_pop()) return {{}};
    v1::NextHop hop = route.next_hops(0);
    if (is_down(hop.link()) && !route.backup_group().empty())
      hop = groups.at(route.backup_group()).next_hops(0);
    if (is_down(hop.link())) return {};
    return {{hop.link(), {hop.labels().begin(), hop.labels().end()}}};
  }

  bool is_down(const std::string& link) const {
    return !links.contains(link) || dead_links.contains(link);
  }
  size_t entries() const {
    return label_routes.size() + junctions.size() + groups.size() + ip_routes.size();
  }

  std::map<std::string, v1::Link> links;
  std::map<std::string, v1::Group> groups;
  std::map<std::string, v1::Junction> junctions;
  std::map<uint32_t, v1::LabelRoute> label_routes;
  std::map<std::string, v1::IpRoute> ip_routes;
  std::set<std::string> dead_links;
};

}  // namespace braid::rsvp
