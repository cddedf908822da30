#include "client/braidctl/counter_tables.h"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <map>

#include "client/braidctl/owner_column.h"
#include "client/braidctl/status_tables.h"

namespace braid::ctl {
namespace {

using std::to_string;

/// Of a column that most nodes leave empty.
const char* heading_if_any(const auto& objects, auto text_of, const char* heading) {
  return std::ranges::count(objects, "", text_of) < objects.size() ? heading : "";
}

std::string listed(const auto& texts) { return fmt::format("{}", fmt::join(texts, " ")); }

std::string carrier_of(const v1::LinkCounters& link) {
  if (!link.junction().empty()) return "junction " + link.junction();
  return link.components().empty() ? link.port() : "bundle";
}

}  // namespace

std::string advice_on(const v1::Counters& counters, const std::string& reason) {
  const auto found = counters.drop_advice().find(reason);
  return found == counters.drop_advice().end() ? "" : found->second;
}

std::string time_of(uint64_t unix_ms) {
  return fmt::format("{:%F %T}", fmt::localtime(static_cast<time_t>(unix_ms / 1000)));
}

Table totals_table(const v1::Counters& counters) {
  Table table({"", ">FRAMES", counters.drop_advice().empty() ? "" : "WHAT TO DO"});
  if (counters.has_cleared_unix_ms()) table.add({"since " + time_of(counters.cleared_unix_ms())});
  table.add({"received", to_string(counters.received())});
  table.add({"generated", to_string(counters.generated())});
  table.add({"sent", to_string(counters.sent())});
  table.add({"consumed", to_string(counters.consumed())});
  for (const auto& [reason, count] : std::map(counters.drops().begin(), counters.drops().end())) {
    if (count > 0) table.add({"dropped: " + reason, to_string(count), advice_on(counters, reason)});
  }
  return table;
}

Table ports_table(const v1::Counters& counters) {
  Table table({"PORT", "STATE", "DRIVER", "MAC", ">MTU", ">RX/TX QUEUES", ">RX PACKETS",
               ">RX BYTES", ">TX PACKETS", ">TX BYTES", ">LOST IN DEVICE",
               heading_if_any(counters.ports(), &v1::PortCounters::problem, "PROBLEM"),
               heading_if_any(counters.ports(), &v1::PortCounters::description, "DESCRIPTION")});
  for (const v1::PortCounters& port : counters.ports()) {
    table.add(
        {port.name(), port.shutdown() ? "shutdown" : up_or_down(port.up()), port.driver(),
         port.mac(), to_string(port.mtu()),
         fmt::format("{}/{}", port.rx_queues(), port.tx_queues()), to_string(port.rx_packets()),
         to_string(port.rx_bytes()), to_string(port.tx_packets()), to_string(port.tx_bytes()),
         to_string(port.rx_missed() + port.rx_no_buffer() + port.rx_errors() + port.tx_errors()),
         port.problem(), port.description()});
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

Table links_table(const v1::Counters& counters) {
  const OwnerColumn owners(counters.links());
  const bool has_reasons = std::ranges::any_of(counters.links(), [](const v1::LinkCounters& link) {
    return !link.up() || !std::ranges::all_of(link.components(), &v1::LinkCounters::up);
  });
  Table table(owners.heading_in(
      {"LINK", "STATE", "PORT", "MAC", ">VLAN", ">PACKETS", ">BYTES", ">RESERVED IN/OUT Mb/s",
       heading_if_any(counters.links(), &v1::LinkCounters::neighbor, "NEIGHBOR"), "SINCE",
       has_reasons ? "REASON" : "",
       heading_if_any(counters.links(), &v1::LinkCounters::description, "DESCRIPTION")}));
  const auto add = [&](const char* indent, const v1::LinkCounters& link) {
    table.add(owners.cell_in(
        {indent + link.name(), up_or_down(link.up()), carrier_of(link), link.mac(),
         link.has_vlan() ? vlans_of(link) : "", to_string(link.packets()), to_string(link.bytes()),
         link.reserved_in_mbps() + link.reserved_out_mbps() > 0
             ? fmt::format("{}/{}", link.reserved_in_mbps(), link.reserved_out_mbps())
             : "",
         link.neighbor(), link.has_since_unix_ms() ? time_of(link.since_unix_ms()) : "",
         link.reason(), link.description()},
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

Table sflow_table(const v1::Counters& counters) {
  Table table({"", ""});
  const v1::SflowCounters& sflow = counters.sflow();
  if (!counters.has_sflow()) {
    table.add({"sFlow is off; node.sflow switches it on"});
    return table;
  }
  table.add({"samples", to_string(sflow.samples())});
  table.add({"missed", to_string(sflow.missed())});
  table.add({"datagrams", to_string(sflow.datagrams())});
  table.add({"send errors", to_string(sflow.send_errors())});
  return table;
}

Table workers_table(const v1::Counters& counters) {
  Table table({">WORKER", ">CPU", ">PACKETS"});
  for (const v1::WorkerCounters& worker : counters.workers()) {
    table.add({to_string(worker.number()), to_string(worker.cpu()), to_string(worker.packets())});
  }
  return table;
}

Table interfaces_table(const v1::Counters& counters) {
  Table table({"INTERFACE", "STATE", "PORT", ">VLAN", "VRF", "ADDRESSES",
               heading_if_any(counters.interfaces(), &v1::Interface::description, "DESCRIPTION")});
  for (const v1::Interface& each : counters.interfaces()) {
    const auto port = std::ranges::find(counters.ports(), each.port(), &v1::PortCounters::name);
    table.add({each.name(), up_or_down(port != counters.ports().end() && port->up()), each.port(),
               each.has_vlan() ? vlans_of(each) : "", each.vrf().empty() ? "default" : each.vrf(),
               listed(each.addresses()), each.description()});
  }
  return table;
}

Table vrfs_table(const v1::Counters& counters) {
  std::map<std::string, std::vector<std::string>> interfaces;
  for (const v1::Interface& each : counters.interfaces())
    interfaces[each.vrf().empty() ? "default" : each.vrf()].push_back(each.name());
  Table table({"VRF", "ADDRESSES", "INTERFACES",
               heading_if_any(counters.vrfs(), &v1::Vrf::host_vrf, "IN LINUX"),
               heading_if_any(counters.vrfs(), &v1::Vrf::description, "DESCRIPTION")});
  for (const v1::Vrf& vrf : counters.vrfs()) {
    table.add({vrf.name(), listed(vrf.addresses()), listed(interfaces[vrf.name()]), vrf.host_vrf(),
               vrf.description()});
  }
  return table;
}

}  // namespace braid::ctl
