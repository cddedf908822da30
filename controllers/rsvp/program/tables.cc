#include <fmt/format.h>

#include "common/cli/table.h"
#include "controllers/rsvp/program/status.h"

namespace braid::rsvp {
namespace {

std::string or_dash(const std::string& text) { return text.empty() ? "-" : text; }
std::string up_or_down(bool is_up) { return is_up ? "up" : "down"; }
std::string yes_or_no(bool is_so) { return is_so ? "yes" : "no"; }
std::string figure(double mbps) { return fmt::format("{}", mbps); }
std::string joined(const auto& list) { return or_dash(fmt::to_string(fmt::join(list, " "))); }

std::string label_text(bool is_given, uint32_t label) {
  if (!is_given) return "-";
  if (label == kImplicitNull) return "implicit-null";
  return label == kExplicitNull ? "explicit-null" : std::to_string(label);
}

Table tunnels_table(const signalling::Status& status) {
  Table table({"TUNNEL", "EGRESS", "STATE", ">MB/S", "PATH", "REASON"});
  for (const signalling::Tunnel& tunnel : status.tunnels()) {
    const bool is_one = tunnel.paths_size() == 1;
    table.add({tunnel.name(), tunnel.egress(), up_or_down(tunnel.up()),
               figure(tunnel.bandwidth_mbps()), is_one ? joined(tunnel.paths(0).hops()) : "",
               tunnel.reason()});
    for (int n = 0; !is_one && n < tunnel.paths_size(); ++n)
      table.add({"", "", "", figure(tunnel.paths(n).bandwidth_mbps()),
                 joined(tunnel.paths(n).hops()), ""});
  }
  return table;
}

Table sessions_table(const signalling::Status& status) {
  Table table({"NAME", "FROM", "TO", ">LSP", "ROLE", "STATE", "IN", "OUT", "NEXT HOP", ">MB/S",
               "PROTECTION"});
  for (const signalling::Session& lsp : status.sessions()) {
    table.add({or_dash(lsp.name()), lsp.sender(), lsp.endpoint(),
               std::to_string(lsp.lsp_id()) +
                   (lsp.has_sub_lsp_id() ? fmt::format(".{}", lsp.sub_lsp_id()) : ""),
               lsp.role(), up_or_down(lsp.up()), label_text(lsp.has_in_label(), lsp.in_label()),
               label_text(lsp.has_out_label(), lsp.out_label()), or_dash(lsp.next_hop()),
               figure(lsp.next_hop().empty() ? lsp.in_mbps() : lsp.out_mbps()), lsp.protection()});
  }
  return table;
}

Table neighbors_table(const signalling::Status& status) {
  Table table({"NEIGHBOR", "INTERFACE", "LINK", "HELLO", "REFRESH REDUCTION", "SIGNED",
               ">STATES IN", ">STATES OUT"});
  for (const signalling::Neighbor& each : status.neighbors()) {
    table.add({each.address(), or_dash(each.interface()), up_or_down(each.link_up()), each.hello(),
               yes_or_no(each.refresh_reduction()), yes_or_no(each.authenticated()),
               std::to_string(each.received_states()), std::to_string(each.sent_states())});
  }
  return table;
}

Table interfaces_table(const signalling::Status& status) {
  Table table({"INTERFACE", "ADDRESS", "STATE", ">MB/S", ">RESERVED", "REASON"});
  for (const signalling::InterfaceStatus& each : status.interfaces()) {
    table.add({each.name(), or_dash(each.address()), up_or_down(each.up()),
               each.has_bandwidth_mbps() ? figure(each.bandwidth_mbps()) : "-",
               figure(each.reserved_mbps()), each.reason()});
  }
  return table;
}

Table database_table(const signalling::Status& status) {
  Table table({"AREA", "FROM", "TO", "ADDRESS", ">METRIC", ">MB/S", ">UNRESERVED", "COLORS",
               "CAPABILITIES"});
  for (const signalling::TeLink& link : status.database()) {
    table.add({link.area(), link.router(), link.neighbor(), link.local(),
               std::to_string(link.metric()),
               link.has_bandwidth_mbps() ? figure(link.bandwidth_mbps()) : "-",
               link.unreserved_mbps().empty() ? "-" : figure(*link.unreserved_mbps().rbegin()),
               joined(link.colors()), link.legacy() ? "assumed" : "known"});
  }
  return table;
}

Table counters_table(const signalling::Status& status) {
  Table table({"COUNTER", ">COUNT", "MEANING"});
  const auto add = [&](const char* name, const char* help) {
    if (status.counters().contains(name))
      table.add({name, std::to_string(status.counters().at(name)), help});
  };
#define BRAID_COUNTER(name, help) add(#name, help);
  BRAID_RSVP_COUNTERS(BRAID_COUNTER)
#undef BRAID_COUNTER
  return table;
}

}  // namespace

std::string table_of(const signalling::Status& status, std::string_view subject) {
  static const std::map<std::string_view, Table (*)(const signalling::Status&)> kTables = {
      {"tunnels", tunnels_table},     {"sessions", sessions_table},
      {"neighbors", neighbors_table}, {"interfaces", interfaces_table},
      {"database", database_table},   {"counters", counters_table}};
  return kTables.at(subject)(status).text();
}

}  // namespace braid::rsvp
