// The rules for links and bundles.
#include <set>

#include "common/addresses.h"
#include "control-shim/state/rules.h"
#include "control-shim/state/view.h"

namespace braid {
namespace {

void check_bfd(const v1::Link& link) {
  const auto has_mac = [](const v1::Component& component) { return !component.mac().empty(); };
  if (link.neighbor().empty() || std::ranges::any_of(link.components(), has_mac))
    throw Problem("", "it needs the neighbor's address in place of a mac");
  if (link.bfd().has_interval_ms())
    require_range("interval_ms", link.bfd().interval_ms(), 3, 60'000);
  if (link.bfd().has_multiplier()) require_range("multiplier", link.bfd().multiplier(), 1, 255);
}

void check_components(v1::Link& link) {
  if (link.components_size() > static_cast<int>(kMaxPorts))
    throw Problem("components", "there are more than a node has ports");
  std::set<std::string> ports;
  check_each("components", *link.mutable_components(), [&](v1::Component& component) {
    check_name("port", component.port());
    if (!ports.insert(component.port()).second) throw Problem("port", "it is given twice");
    require_range("share", share_of(component), 0, UINT16_MAX);
    if (!component.mac().empty()) {
      component.set_mac(format_mac(parse_mac("mac", component.mac())));
    } else if (link.mac().empty() && link.neighbor().empty()) {
      throw Problem("mac", "it is missing, and the link has no mac or neighbor either");
    }
  });
}

}  // namespace

void check_alone(v1::Link& link) {
  check_name("name", link.name());
  if (!link.mac().empty() && !link.neighbor().empty())
    throw Problem("neighbor", "a link has a mac or a neighbor, not both");
  if (link.components().empty()) {
    check_name("port", link.port());
    if (link.mac().empty() && link.neighbor().empty())
      throw Problem("mac", "it is missing; or give the neighbor's address");
  } else {
    if (!link.port().empty()) throw Problem("port", "a bundle's ports are its components");
    check_components(link);
  }
  if (!link.mac().empty()) link.set_mac(format_mac(parse_mac("mac", link.mac())));
  if (!link.neighbor().empty())
    link.set_neighbor(format_ip(parse_unicast("neighbor", link.neighbor())));
  require_range("vlan", link.vlan(), 0, 4094);
  require_bandwidth("bandwidth_mbps", link.bandwidth_mbps());
  if (link.has_bfd()) check_inside("bfd", [&] { check_bfd(link); });
}

void check_in(const View& view, const v1::Link& link) {
  if (link.components().empty()) find_port(view.ports(), "port", link.port());
  check_each("components", link.components(), [&](const v1::Component& component) {
    find_port(view.ports(), "port", component.port());
  });
  if (link.has_multipath()) {
    check_inside("multipath",
                 [&] { check_capabilities(settings_of_link(view.node().multipath(), link)); });
  }
}

void check_link_count(const View& view) {
  size_t count = 0;
  view.for_each<LinkKind>([&](const v1::Link& link) { count += 1 + link.components_size(); });
  if (count <= kMaxLinks) return;
  throw Problem(
      "links",
      fmt::format("with their components there would be {}, and the limit is {}", count, kMaxLinks),
      Problem::Kind::kTooLarge);
}

}  // namespace braid
