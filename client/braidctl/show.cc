#include <fmt/format.h>

#include <map>

#include "client/braidctl/client.h"
#include "client/braidctl/node_tables.h"
#include "client/braidctl/owner_column.h"
#include "client/braidctl/route_tables.h"
#include "client/braidctl/status_tables.h"
#include "common/cli/table.h"
#include "common/files/message_writer.h"
#include "common/files/scalars.h"

namespace braid::ctl {
namespace {

using std::to_string;
using Cells = std::vector<std::string>;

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
  const bool has_problems =
      std::ranges::count(counters.ports(), "", &v1::PortCounters::problem) < counters.ports_size();
  Table table({"PORT", "STATE", "DRIVER", "MAC", ">MTU", ">RX/TX QUEUES", ">RX PACKETS",
               ">RX BYTES", ">TX PACKETS", ">TX BYTES", ">LOST IN DEVICE",
               has_problems ? "PROBLEM" : ""});
  for (const v1::PortCounters& port : counters.ports()) {
    table.add(
        {port.name(), port.shutdown() ? "shutdown" : up_or_down(port.up()), port.driver(),
         port.mac(), to_string(port.mtu()),
         fmt::format("{}/{}", port.rx_queues(), port.tx_queues()), to_string(port.rx_packets()),
         to_string(port.rx_bytes()), to_string(port.tx_packets()), to_string(port.tx_bytes()),
         to_string(port.rx_missed() + port.rx_no_buffer() + port.rx_errors() + port.tx_errors()),
         port.problem()});
  }
  return table;
}

Table lags_table(const v1::Counters& counters) {
  Table table({"LAG", "STATE", "MEMBER", ">SHARE", "PARTNER", ">KEY", ">PORT", "IN USE"});
  for (const v1::PortCounters& lag : counters.ports()) {
    for (const v1::MemberStatus& member : lag.members()) {
      const auto if_heard = [&](uint32_t number) {
        return member.partner_system().empty() ? "" : to_string(number);
      };
      table.add({lag.name(), lag.shutdown() ? "shutdown" : up_or_down(lag.up()), member.port(),
                 to_string(member.share()), member.partner_system(), if_heard(member.partner_key()),
                 if_heard(member.partner_port()),
                 member.distributing() ? "yes" : "no: " + member.reason()});
    }
  }
  return table;
}

std::string carrier_of(const v1::LinkCounters& link) {
  if (!link.junction().empty()) return "junction " + link.junction();
  return link.components().empty() ? link.port() : "bundle";
}

Table links_table(const v1::Counters& counters) {
  const OwnerColumn owners(counters.links());
  Table table(owners.heading_in(
      {"LINK", "STATE", "PORT", "MAC", ">VLAN", ">PACKETS", ">BYTES", ">RESERVED IN/OUT Mb/s"}));
  const auto add = [&](const char* indent, const v1::LinkCounters& link) {
    table.add(owners.cell_in(
        {indent + link.name(), up_or_down(link.up()), carrier_of(link), link.mac(),
         link.has_vlan() ? vlans_of(link) : "", to_string(link.packets()), to_string(link.bytes()),
         link.reserved_in_mbps() + link.reserved_out_mbps() > 0
             ? fmt::format("{}/{}", link.reserved_in_mbps(), link.reserved_out_mbps())
             : ""},
        link.owner()));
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
    table.add({neighbor.address(), neighbor.port(), neighbor.vlan() == 0 ? "" : vlans_of(neighbor),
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
      {"lags", lags_table, {"ports"}},
      {"links", links_table, {"links"}},
      {"tunnels", tunnels_table, {"tunnels"}},
      {"groups", groups_table, {"groups"}},
      {"adaptive", adaptive_table, {"adaptive"}},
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
  if (options.subject == "groups") request.set_from_group("");
  request.set_pseudowires(options.subject == "pseudowires");
  request.set_neighbors(options.subject == "neighbors");
  request.set_bfd_sessions(options.subject == "bfd");
  request.set_adaptive(options.subject == "adaptive");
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

v1::Counters first_page(Client& client, v1::CountersRequest request) {
  grpc::ClientContext context;
  v1::Counters page;
  const grpc::Status status = client.stub().GetCounters(&context, request, &page);
  if (request.has_from_group() && is_unknown_field(status)) {
    // Version 0.1 has all groups in one answer.
    request.clear_from_group();
    request.set_groups(true);
    return client.call(&v1::Braid::Stub::GetCounters, request);
  }
  client.require(status);
  return page;
}

v1::Counters fetch(Client& client, const ShowOptions& options) {
  v1::CountersRequest request = request_for(options);
  v1::Counters all = first_page(client, request);
  for (v1::Counters page = all; page.has_next_label() || page.has_next_ip_route() ||
                                page.has_next_junction() || page.has_next_group();) {
    if (page.has_next_group()) request.set_from_group(page.next_group());
    if (page.has_next_junction()) request.set_from_junction(page.next_junction());
    if (page.has_next_label()) request.set_from_label(page.next_label());
    if (page.has_next_ip_route()) *request.mutable_from_ip_route() = page.next_ip_route();
    page = client.call(&v1::Braid::Stub::GetCounters, request);
    all.mutable_label_routes()->MergeFrom(page.label_routes());
    all.mutable_ip_routes()->MergeFrom(page.ip_routes());
    all.mutable_groups()->MergeFrom(page.groups());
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

struct StatusSubject {
  std::string name;
  Table (*table)(const v1::Status&);
  Cells json_fields;  // none: all
};

const std::vector<StatusSubject>& status_subjects() {
  static const std::vector<StatusSubject> kAll = {
      {"node", node_table},
      {"status", node_table},
      {"owners", owners_table, {"owners"}},
      {"overrides", overrides_table, {"overridden", "overrides"}},
  };
  return kAll;
}

void show_status(const Common& common, const StatusSubject& subject) {
  v1::StatusRequest request;
  request.set_overrides(subject.name == "overrides");
  const v1::Status status = Client(common).call(&v1::Braid::Stub::GetStatus, request);
  fmt::print("{}", common.json ? to_json(status, subject.json_fields) + "\n"
                               : subject.table(status).text());
}

}  // namespace

std::vector<std::string> show_subjects() {
  Cells names;
  for (const StatusSubject& subject : status_subjects()) names.push_back(subject.name);
  names.emplace_back("capabilities");
  for (const Subject& subject : subjects()) names.push_back(subject.name);
  return names;
}

void show(const Common& common, const ShowOptions& options) {
  const std::string& subject = options.subject;
  if (subject == "capabilities") return show_capabilities(common);
  for (const StatusSubject& each : status_subjects()) {
    if (each.name == subject) return show_status(common, each);
  }
  Client client(common);
  const Subject& chosen = *std::ranges::find(subjects(), subject, &Subject::name);
  const v1::Counters counters = fetch(client, options);
  fmt::print("{}", common.json ? to_json(counters, chosen.json_fields) + "\n"
                               : chosen.table(counters).text());
}

}  // namespace braid::ctl
