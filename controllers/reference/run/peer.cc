#include "controllers/reference/run/peer.h"

namespace braid::controller {

void Installed::note(const v1::ApplyRequest& request) {
  const v1::ObjectKeys& gone = request.delete_();
  for (const std::string& tunnel : gone.junctions()) forget(tunnel);
  for (const v1::IpRouteKey& route : gone.ip_routes()) erase_route(route.prefix());
  for (const uint32_t label : gone.label_routes()) link_labels.erase(label);
  for (const std::string& link : gone.links()) links.erase(link);
  add(request.put());
}

void Installed::add(const v1::Config& put) {
  for (const v1::Junction& junction : put.junctions()) junctions[junction.tunnel_id()] = junction;
  for (const v1::LabelBinding& binding : put.label_bindings())
    bindings[{binding.tunnel_id(), binding.link()}] = binding;
  for (const v1::IpRoute& route : put.ip_routes()) {
    erase_route(route.prefix());
    routes[route.prefix()] = Steering::of(route);
    prefixes[route.junction()].insert(route.prefix());
  }
  for (const v1::Link& link : put.links()) links[link.name()] = link;
  for (const v1::LabelRoute& route : put.label_routes()) link_labels[route.label()] = route;
}

void Installed::forget(const std::string& tunnel) {
  junctions.erase(tunnel);
  statuses.erase(tunnel);
  bindings.erase(bindings.lower_bound({tunnel, ""}), bindings.lower_bound({tunnel + '\0', ""}));
  for (const std::string& prefix : prefixes_of(tunnel)) routes.erase(prefix);
  prefixes.erase(tunnel);
}

void Installed::erase_route(const std::string& prefix) {
  if (const auto route = routes.extract(prefix)) prefixes[route.mapped().tunnel].erase(prefix);
}

const std::set<std::string>& Installed::prefixes_of(const std::string& tunnel) const {
  static const std::set<std::string> kNone;
  const auto* found = find(prefixes, tunnel);
  return found == nullptr ? kNone : *found;
}

bool Installed::forwards_by(const std::string& tunnel, uint32_t version) const {
  const v1::JunctionStatus* status = find(statuses, tunnel);
  return status != nullptr && status->has_forwarding_version() &&
         status->forwarding_version() == version;
}

}  // namespace braid::controller
