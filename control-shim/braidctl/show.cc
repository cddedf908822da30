#include <fmt/format.h>

#include <map>

#include "control-shim/braidctl/client.h"
#include "control-shim/model/message_writer.h"
#include "control-shim/model/scalars.h"
#include "control-shim/model/table.h"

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
  table.add({"hash kernel", status.hash_kernel()});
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
  table.add({"sent", to_string(counters.sent())});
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
  Table table({"LINK", "STATE", "PORT", "MAC", ">VLAN", ">PACKETS", ">BYTES"});
  for (const v1::LinkCounters& link : counters.links()) {
    table.add({link.name(), state(link.up()), link.port(), link.mac(),
               link.has_vlan() ? to_string(link.vlan()) : "-", to_string(link.packets()),
               to_string(link.bytes())});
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
        {hop.has_queue() ? fmt::format("{} (queue {})", hop.link(), hop.queue()) : hop.link(),
         state(hop.up()), to_string(hop.share()), fmt::format("{:.2f}%", 100 * hop.fraction()),
         hop.labels().empty() ? "pop" : fmt::format("{}", fmt::join(hop.labels(), " "))});
    table.add(std::move(row));
  }
}

Table groups_table(const v1::Counters& counters) {
  Table table = next_hop_table({"GROUP"});
  for (const v1::GroupState& group : counters.groups()) add_next_hops(table, {group.name()}, group);
  return table;
}

Table routes_table(const v1::Counters& counters) {
  Table table = next_hop_table({">LABEL", ">PACKETS", ">BYTES", "ACTION"});
  for (const v1::RouteCounters& route : counters.label_routes()) {
    Cells lead = {to_string(route.label()), to_string(route.packets()), to_string(route.bytes()),
                  route.group().empty() ? "forward" : "group " + route.group()};
    if (route.pop()) {
      lead.back() = "pop";
      table.add(lead);
    }
    add_next_hops(table, std::move(lead), route);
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
       {"received", "sent", "drops", "router_alerts", "ports", "links", "workers"}},
      {"ports", ports_table, {"ports"}},
      {"links", links_table, {"links"}},
      {"groups", groups_table, {"groups"}},
      {"routes", routes_table, {"label_routes"}},
      {"workers", workers_table, {"workers"}},
  };
  return kAll;
}

v1::Counters fetch(Client& client, const std::string& subject, const Cells& labels) {
  v1::CountersRequest request;
  request.set_groups(subject == "groups");
  for (const std::string& label : labels) request.add_labels(parse_unsigned(label, UINT32_MAX));
  if (subject == "routes" && labels.empty()) request.set_from_label(0);

  v1::Counters all = client.call(&v1::Braid::Stub::GetCounters, request);
  for (v1::Counters page = all; page.has_next_label();) {
    request.set_from_label(page.next_label());
    page = client.call(&v1::Braid::Stub::GetCounters, request);
    all.mutable_label_routes()->MergeFrom(page.label_routes());
  }
  return all;
}

}  // namespace

std::vector<std::string> show_subjects() {
  Cells names = {"node"};
  for (const Subject& subject : subjects()) names.push_back(subject.name);
  return names;
}

void show(const Common& common, const std::string& subject, const std::vector<std::string>& keys) {
  if (!keys.empty() && subject != "routes")
    throw std::runtime_error("only `show routes` takes labels");
  Client client(common);
  if (subject == "node") {
    const v1::Status status = client.call(&v1::Braid::Stub::GetStatus, v1::StatusRequest());
    return fmt::print("{}", common.json ? to_json(status) + "\n" : node_table(status).text());
  }
  const Subject& chosen = *std::ranges::find(subjects(), subject, &Subject::name);
  const v1::Counters counters = fetch(client, subject, keys);
  fmt::print("{}", common.json ? to_json(counters, chosen.json_fields) + "\n"
                               : chosen.table(counters).text());
}

}  // namespace braid::ctl
