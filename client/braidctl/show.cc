#include <fmt/format.h>

#include <map>

#include "client/braidctl/client.h"
#include "client/braidctl/status_tables.h"
#include "common/cli/table.h"
#include "common/files/message_writer.h"
#include "common/files/scalars.h"

namespace braid::ctl {
namespace {

using std::to_string;
using Cells = std::vector<std::string>;

std::string state(bool up) { return up ? "up" : "down"; }

Table node_table(const v1::Status& status) {
  Table table({"", ""});
  if (!status.name().empty()) table.add({"name", status.name()});
  table.add({"version", status.version()});
  table.add({"uptime", fmt::format("{} s", status.uptime_seconds())});
  table.add({"revision", to_string(status.revision())});
  if (status.has_election_id())
    table.add({"election ID", fmt::format("{}", __uint128_t{status.election_id().high()} << 64 |
                                                    status.election_id().low())});
  if (!status.resync_id().empty()) table.add({"resynchronising", status.resync_id()});
  table.add({"instruction set", status.instruction_set()});
  table.add({"hugepages", status.hugepages() ? "yes" : "no"});
  table.add({"buffers", fmt::format("{} of {} in use", status.buffers_in_use(), status.buffers())});
  for (const auto& [kind, count] : std::map(status.objects().begin(), status.objects().end())) {
    table.add({kind, to_string(count)});
  }
  return table;
}

Table totals_table(const v1::Counters& counters) {
  Table table({"", ">FRAMES"});
  table.add({"received", to_string(counters.received())});
  table.add({"generated", to_string(counters.generated())});
  table.add({"sent", to_string(counters.sent())});
  table.add({"consumed", to_string(counters.consumed())});
  for (const auto& [reason, count] : std::map(counters.drops().begin(), counters.drops().end())) {
    if (count > 0) table.add({"dropped: " + reason, to_string(count)});
  }
  return table;
}

Table ports_table(const v1::Counters& counters) {
  Table table({"PORT", "STATE", "DRIVER", "MAC", ">MTU", ">RX/TX QUEUES", ">RX PACKETS",
               ">RX BYTES", ">TX PACKETS", ">TX BYTES", ">LOST IN DEVICE"});
  for (const v1::PortCounters& port : counters.ports()) {
    table.add(
        {port.name(), port.shutdown() ? "shutdown" : state(port.up()), port.driver(), port.mac(),
         to_string(port.mtu()), fmt::format("{}/{}", port.rx_queues(), port.tx_queues()),
         to_string(port.rx_packets()), to_string(port.rx_bytes()), to_string(port.tx_packets()),
         to_string(port.tx_bytes()),
         to_string(port.rx_missed() + port.rx_no_buffer() + port.rx_errors() + port.tx_errors())});
  }
  return table;
}

Table links_table(const v1::Counters& counters) {
  Table table(
      {"LINK", "STATE", "PORT", "MAC", ">VLAN", ">PACKETS", ">BYTES", ">RESERVED IN/OUT Mb/s"});
  const auto add = [&](const char* indent, const v1::LinkCounters& link) {
    table.add({indent + link.name(), state(link.up()),
               link.components().empty() ? link.port() : "bundle", link.mac(),
               link.has_vlan() ? to_string(link.vlan()) : "", to_string(link.packets()),
               to_string(link.bytes()),
               link.reserved_in_mbps() + link.reserved_out_mbps() > 0
                   ? fmt::format("{}/{}", link.reserved_in_mbps(), link.reserved_out_mbps())
                   : ""});
  };
  for (const v1::LinkCounters& link : counters.links()) {
    add("", link);
    for (const v1::LinkCounters& component : link.components()) add("  ", component);
  }
  return table;
}

Table neighbors_table(const v1::Counters& counters) {
  Table table({"ADDRESS", "PORT", ">VLAN", "MAC"});
  for (const v1::Neighbor& neighbor : counters.neighbors()) {
    table.add({neighbor.address(), neighbor.port(),
               neighbor.vlan() == 0 ? "" : to_string(neighbor.vlan()),
               neighbor.mac().empty() ? "no answer" : neighbor.mac()});
  }
  return table;
}

Table slow_path_table(const v1::Counters& counters) {
  Table table({"CLASS", ">ADMITTED", ">OVER ITS RATE"});
  for (const v1::SlowPathCounters& punts : counters.slow_path()) {
    table.add({punts.name(), to_string(punts.admitted()), to_string(punts.limited())});
  }
  return table;
}

Table workers_table(const v1::Counters& counters) {
  Table table({">WORKER", ">CPU", ">PACKETS"});
  int number = 0;
  for (const v1::WorkerCounters& worker : counters.workers()) {
    table.add({to_string(number++), to_string(worker.cpu()), to_string(worker.packets())});
  }
  return table;
}

Table next_hop_table(Cells headings) {
  headings.insert(headings.end(), {"LINK", "STATE", ">SHARE", ">FLOWS", "OUT"});
  return Table(std::move(headings));
}

/// `lead` starts the first row only.
template <class Holder>
void add_next_hops(Table& table, Cells lead, const Holder& holder) {
  for (const v1::NextHopState& hop : holder.next_hops()) {
    Cells row = std::exchange(lead, Cells(lead.size()));
    row.insert(
        row.end(),
        {hop.link() + (hop.has_queue() ? fmt::format(" (queue {})", hop.queue()) : "") +
             (hop.tunnel().empty() ? "" : " (tunnel " + hop.tunnel() + ")"),
         state(hop.up()), to_string(hop.share()), fmt::format("{:.2f}%", 100 * hop.fraction()),
         hop.labels().empty() ? "no label" : fmt::format("{}", fmt::join(hop.labels(), " "))});
    table.add(std::move(row));
  }
}

Table groups_table(const v1::Counters& counters) {
  Table table = next_hop_table({"GROUP"});
  for (const v1::GroupState& group : counters.groups())
    add_next_hops(table,
                  {group.name() + (group.active_backup_group().empty()
                                       ? ""
                                       : " (on backup " + group.active_backup_group() + ")")},
                  group);
  return table;
}

std::string action_of(const v1::RouteCounters& route) {
  if (!route.active_backup_group().empty()) return "on backup group " + route.active_backup_group();
  if (!route.junction().empty()) return "junction " + route.junction();
  if (!route.has_pop()) return route.group().empty() ? "forward" : "group " + route.group();
  if (!route.pop().pseudowire().empty()) return "pop to pseudowire " + route.pop().pseudowire();
  return route.pop().vrf().empty() ? "pop" : "pop to vrf " + route.pop().vrf();
}

/// `key(route)` gives the cells under `headings`.
template <class Routes, class Key>
Table table_of_routes(const Routes& routes, Cells headings, Key key) {
  headings.insert(headings.end(), {">PACKETS", ">BYTES", ">EXCESS", "ACTION"});
  Table table = next_hop_table(std::move(headings));
  for (const v1::RouteCounters& route : routes) {
    Cells lead = key(route);
    lead.insert(lead.end(), {to_string(route.packets()), to_string(route.bytes()),
                             route.has_excess_packets() ? to_string(route.excess_packets()) : "",
                             action_of(route)});
    if (route.next_hops().empty()) table.add(lead);
    add_next_hops(table, std::move(lead), route);
  }
  return table;
}

Table routes_table(const v1::Counters& counters) {
  return table_of_routes(counters.label_routes(), {">LABEL"},
                         [](const auto& route) { return Cells{to_string(route.label())}; });
}

Table ip_routes_table(const v1::Counters& counters) {
  return table_of_routes(counters.ip_routes(), {"VRF", "PREFIX"}, [](const auto& route) {
    return Cells{route.vrf().empty() ? "default" : route.vrf(), route.prefix()};
  });
}

Table pseudowires_table(const v1::Counters& counters) {
  return table_of_routes(counters.pseudowires(), {"PSEUDOWIRE", ">DELIVERED"},
                         [](const auto& route) {
                           return Cells{route.pseudowire(), to_string(route.delivered_packets())};
                         });
}

struct Subject {
  std::string name;
  Table (*table)(const v1::Counters&);
  Cells json_fields;
};

const std::vector<Subject>& subjects() {
  static const std::vector<Subject> kAll = {
      {"counters",
       totals_table,
       {"received", "sent", "drops", "router_alerts", "consumed", "generated", "slow_path", "ports",
        "links", "workers"}},
      {"ports", ports_table, {"ports"}},
      {"links", links_table, {"links"}},
      {"tunnels", tunnels_table, {"tunnels"}},
      {"groups", groups_table, {"groups"}},
      {"junctions", junctions_table, {"junctions"}},
      {"routes", routes_table, {"label_routes"}},
      {"ip-routes", ip_routes_table, {"ip_routes"}},
      {"pseudowires", pseudowires_table, {"pseudowires"}},
      {"neighbors", neighbors_table, {"neighbors"}},
      {"bfd", bfd_table, {"bfd_sessions"}},
      {"slow-path", slow_path_table, {"slow_path"}},
      {"workers", workers_table, {"workers"}},
  };
  return kAll;
}

v1::CountersRequest request_for(const ShowOptions& options) {
  v1::CountersRequest request;
  request.set_groups(options.subject == "groups");
  request.set_pseudowires(options.subject == "pseudowires");
  request.set_neighbors(options.subject == "neighbors");
  request.set_bfd_sessions(options.subject == "bfd");
  request.set_tunnels(options.subject == "tunnels");
  if (options.subject == "routes") {
    for (const std::string& label : options.keys)
      request.add_labels(parse_unsigned(label, UINT32_MAX));
    if (options.keys.empty()) request.set_from_label(0);
  } else if (options.subject == "ip-routes") {
    for (const std::string& prefix : options.keys) {
      request.add_ip_routes()->set_prefix(prefix);
      request.mutable_ip_routes()->rbegin()->set_vrf(options.vrf);
    }
    if (options.keys.empty()) {
      request.mutable_from_ip_route()->set_vrf(options.vrf);
      request.mutable_from_ip_route()->set_prefix("0.0.0.0/0");
    }
  } else if (options.subject == "junctions") {
    request.mutable_junctions()->Add(options.keys.begin(), options.keys.end());
    if (options.keys.empty()) request.set_from_junction("");
  } else if (!options.keys.empty()) {
    throw std::runtime_error("only routes, ip-routes and junctions can be picked by key");
  }
  return request;
}

v1::Counters fetch(Client& client, const ShowOptions& options) {
  v1::CountersRequest request = request_for(options);
  v1::Counters all = client.call(&v1::Braid::Stub::GetCounters, request);
  for (v1::Counters page = all;
       page.has_next_label() || page.has_next_ip_route() || page.has_next_junction();) {
    if (page.has_next_junction()) request.set_from_junction(page.next_junction());
    if (page.has_next_label()) request.set_from_label(page.next_label());
    if (page.has_next_ip_route()) *request.mutable_from_ip_route() = page.next_ip_route();
    page = client.call(&v1::Braid::Stub::GetCounters, request);
    all.mutable_label_routes()->MergeFrom(page.label_routes());
    all.mutable_ip_routes()->MergeFrom(page.ip_routes());
    all.mutable_junctions()->MergeFrom(page.junctions());
  }
  if (!options.vrf.empty()) {
    auto& routes = *all.mutable_ip_routes();
    const std::string wanted = options.vrf == "default" ? "" : options.vrf;
    routes.erase(
        std::ranges::find_if(routes, [&](const auto& route) { return route.vrf() != wanted; }),
        routes.end());
  }
  return all;
}

}  // namespace

std::vector<std::string> show_subjects() {
  Cells names = {"node", "capabilities"};
  for (const Subject& subject : subjects()) names.push_back(subject.name);
  return names;
}

void show(const Common& common, const ShowOptions& options) {
  const std::string& subject = options.subject;
  if (subject == "capabilities") return show_capabilities(common);
  Client client(common);
  if (subject == "node") {
    const v1::Status status = client.call(&v1::Braid::Stub::GetStatus, v1::StatusRequest());
    return fmt::print("{}", common.json ? to_json(status) + "\n" : node_table(status).text());
  }
  const Subject& chosen = *std::ranges::find(subjects(), subject, &Subject::name);
  const v1::Counters counters = fetch(client, options);
  fmt::print("{}", common.json ? to_json(counters, chosen.json_fields) + "\n"
                               : chosen.table(counters).text());
}

}  // namespace braid::ctl
