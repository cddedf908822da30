#include "client/braidctl/route_tables.h"

#include <fmt/format.h>

#include "client/braidctl/owner_column.h"
#include "client/braidctl/status_tables.h"
#include "common/null_labels.h"

namespace braid::ctl {
namespace {

using Cells = std::vector<std::string>;

Table next_hop_table(Cells headings) {
  headings.insert(headings.end(), {"LINK", "STATE", ">SHARE", ">FLOWS", "OUT"});
  return Table(std::move(headings));
}

/// `route` adds its own labels to the next hop's.
std::string stack_of(const v1::NextHopState& hop, const v1::RouteCounters& route) {
  Cells stack;
  for (uint32_t above = 0; const uint32_t label : hop.labels()) {
    if (label == kImplicitNull) continue;
    stack.push_back(std::to_string(label));
    if (std::ranges::count(hop.entropy_labels_below(), ++above) != 0) stack.emplace_back("ELI EL");
  }
  for (const uint32_t label : route.labels()) stack.push_back(std::to_string(label));
  if (route.flow_label()) stack.emplace_back("FL");
  return stack.empty() ? "no label" : fmt::format("{}", fmt::join(stack, " "));
}

/// `lead` starts the first row only.
template <class Hops>
void add_next_hops(Table& table, Cells lead, const Hops& hops,
                   const v1::RouteCounters& route = {}) {
  for (const v1::NextHopState& hop : hops) {
    Cells row = std::exchange(lead, Cells(lead.size()));
    row.insert(row.end(),
               {hop.link() + (hop.has_queue() ? fmt::format(" (queue {})", hop.queue()) : "") +
                    (hop.tunnel().empty() ? "" : " (tunnel " + hop.tunnel() + ")"),
                up_or_down(hop.up()), std::to_string(hop.share()),
                fmt::format("{:.2f}%", 100 * hop.fraction()), stack_of(hop, route)});
    table.add(std::move(row));
  }
}

std::string action_of(const v1::RouteCounters& route) {
  if (!route.active_backup_group().empty()) return "on backup group " + route.active_backup_group();
  if (!route.interface().empty())
    return (route.local() ? "local on " : "connected on ") + route.interface();
  if (route.local()) return "local";
  if (route.discard() == v1::DISCARD_BLACKHOLE) return "blackhole";
  if (route.discard() == v1::DISCARD_UNREACHABLE) return "unreachable";
  if (route.discard() == v1::DISCARD_PROHIBIT) return "prohibit";
  if (const v1::Lookup& lookup = route.lookup(); route.has_lookup())
    return (lookup.connected() ? "connected in vrf " : "look up in vrf ") +
           (lookup.vrf().empty() ? "default" : lookup.vrf());
  if (!route.junction().empty()) return "junction " + route.junction();
  if (!route.has_pop()) return route.group().empty() ? "forward" : "group " + route.group();
  if (!route.pop().pseudowire().empty()) return "pop to pseudowire " + route.pop().pseudowire();
  return route.pop().vrf().empty() ? "pop" : "pop to vrf " + route.pop().vrf();
}

/// Such as `te (50), frr (100)`, with each one's preference.
std::string waiting_of(const v1::RouteCounters& route) {
  std::string text;
  for (const v1::Candidate& each : route.waiting())
    text += fmt::format("{}{} ({})", text.empty() ? "" : ", ", each.owner(), each.preference());
  return text;
}

/// `key(route)` gives the cells under `headings`.
template <class Routes, class Key>
Table table_of_routes(const Routes& routes, Cells headings, Key key) {
  const bool has_owners = std::ranges::any_of(routes, [](const v1::RouteCounters& route) {
    return !is_default_owner(route.owner()) || !route.waiting().empty();
  });
  if (has_owners) headings.insert(headings.end(), {"OWNER", ">PREFERENCE", "WAITING"});
  headings.insert(headings.end(), {">PACKETS", ">BYTES", ">EXCESS", "ACTION"});
  Table table = next_hop_table(std::move(headings));
  for (const v1::RouteCounters& route : routes) {
    Cells lead = key(route);
    if (has_owners)
      lead.insert(lead.end(),
                  {route.owner(), std::to_string(route.preference()), waiting_of(route)});
    const bool is_counted = route.interface().empty() && !(route.local() && route.owner().empty());
    lead.insert(lead.end(),
                {is_counted ? std::to_string(route.packets()) : "",
                 is_counted ? std::to_string(route.bytes()) : "",
                 route.has_excess_packets() ? std::to_string(route.excess_packets()) : "",
                 action_of(route)});
    if (route.next_hops().empty()) table.add(lead);
    add_next_hops(table, lead, route.next_hops(), route);
    Cells backup(lead.size());
    backup.back() = "backup";
    add_next_hops(table, std::move(backup), route.backup_next_hops(), route);
  }
  return table;
}

}  // namespace

Table groups_table(const v1::Counters& counters) {
  const OwnerColumn owners(counters.groups());
  Table table = next_hop_table(owners.heading_in({"GROUP"}));
  for (const v1::GroupState& group : counters.groups()) {
    const std::string& backup = group.active_backup_group();
    const std::string name = group.name() + (backup.empty() ? "" : " (on backup " + backup + ")");
    add_next_hops(table, owners.cell_in({name}, group.owner()), group.next_hops());
  }
  return table;
}

Table routes_table(const v1::Counters& counters) {
  return table_of_routes(counters.label_routes(), {">LABEL"},
                         [](const auto& route) { return Cells{std::to_string(route.label())}; });
}

Table ip_routes_table(const v1::Counters& counters) {
  return table_of_routes(counters.ip_routes(), {"VRF", "PREFIX"}, [](const auto& route) {
    return Cells{route.vrf().empty() ? "default" : route.vrf(), route.prefix()};
  });
}

Table pseudowires_table(const v1::Counters& counters) {
  return table_of_routes(
      counters.pseudowires(), {"PSEUDOWIRE", ">DELIVERED"}, [](const auto& route) {
        return Cells{route.pseudowire(), std::to_string(route.delivered_packets())};
      });
}

}  // namespace braid::ctl
