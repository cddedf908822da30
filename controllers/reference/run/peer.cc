#include "controllers/reference/run/peer.h"

namespace braid::controller {

void Installed::note(const v1::ApplyRequest& request) {
  const v1::ObjectKeys& gone = request.delete_();
  for (const std::string& tunnel : gone.junctions()) forget(tunnel);
  for (const v1::IpRouteKey& route : gone.ip_routes()) routes.erase(route.prefix());
  for (const uint32_t label : gone.label_routes()) link_labels.erase(label);
  add(request.put());
}

void Installed::add(const v1::Config& put) {
  for (const v1::Junction& junction : put.junctions()) junctions[junction.tunnel_id()] = junction;
  for (const v1::LabelBinding& binding : put.label_bindings())
    bindings[{binding.tunnel_id(), binding.link()}] = binding;
  for (const v1::IpRoute& route : put.ip_routes()) routes[route.prefix()] = route;
  for (const v1::LabelRoute& route : put.label_routes()) link_labels[route.label()] = route;
}

void Installed::forget(const std::string& tunnel) {
  junctions.erase(tunnel);
  statuses.erase(tunnel);
  std::erase_if(bindings, [&](const auto& each) { return each.first.first == tunnel; });
  std::erase_if(routes, [&](const auto& each) { return each.second.junction() == tunnel; });
}

bool Installed::forwards_by(const std::string& tunnel, uint32_t version) const {
  const v1::JunctionStatus* status = find(statuses, tunnel);
  return status != nullptr && status->has_forwarding_version() &&
         status->forwarding_version() == version;
}

}  // namespace braid::controller
