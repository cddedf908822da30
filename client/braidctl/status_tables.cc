#include "client/braidctl/status_tables.h"

#include <fmt/format.h>

#include "client/braidctl/owner_column.h"
#include "common/event_text.h"

namespace braid::ctl {
namespace {

std::vector<std::string> entrances_of(const v1::JunctionStatus& junction) {
  std::vector<std::string> lines;
  if (junction.has_static_label()) lines.push_back(std::to_string(junction.static_label()));
  for (const v1::LabelAnnouncement& label : junction.labels())
    lines.push_back(fmt::format("{} from {} ({})", label.binding().label(), label.node(),
                                label.binding().link()));
  for (const uint32_t label : junction.old_labels())
    lines.push_back(fmt::format("{} (old)", label));
  return lines;
}

std::vector<std::string> exits_of(const v1::JunctionStatus& junction) {
  std::vector<std::string> lines;
  const auto add = [&](const auto& hops, const char* remark) {
    for (const v1::NextHopState& hop : hops) {
      lines.push_back(fmt::format("{:6.2f}% {} [{}]{}{}", 100 * hop.fraction(), hop.link(),
                                  fmt::join(hop.labels(), " "), remark, hop.up() ? "" : " down"));
    }
  };
  add(junction.next_hops(), "");
  add(junction.backup_next_hops(), " backup");
  if (junction.egress_fraction() > 0)
    lines.push_back(fmt::format("{:6.2f}% leaves here", 100 * junction.egress_fraction()));
  return lines;
}

}  // namespace

Table junctions_table(const v1::Counters& counters) {
  const OwnerColumn owners(counters.junctions());
  Table table(owners.heading_in({"TUNNEL", ">VERSION", "ROLE", ">PACKETS", "IN", "OUT", "STATE"}));
  for (const v1::JunctionStatus& junction : counters.junctions()) {
    std::vector<std::string> in = entrances_of(junction);
    std::vector<std::string> out = exits_of(junction);
    in.resize(std::max({in.size(), out.size(), size_t{1}}));
    out.resize(in.size());
    table.add(owners.cell_in(
        {junction.tunnel_id(), std::to_string(junction.version()), name_of(junction.role()),
         std::to_string(junction.packets()), in[0], out[0], state_of(junction)},
        junction.owner()));
    for (size_t n = 1; n < in.size(); ++n)
      table.add(owners.cell_in({"", "", "", "", in[n], out[n]}, ""));
  }
  return table;
}

Table adaptive_table(const v1::Counters& counters) {
  const auto percent = [](double part) { return fmt::format("{:.1f}%", 100 * part); };
  Table table({"OBJECT", ">MOVES", "LINK", ">WANTED", ">MEASURED", ">BUCKETS", "LARGEST BUCKETS"});
  for (const v1::AdaptiveState& each : counters.adaptive()) {
    for (int n = 0; n < each.next_hops_size(); ++n) {
      std::string largest;
      for (const v1::AdaptiveState::Bucket& bucket : each.largest_buckets()) {
        if (std::cmp_equal(bucket.next_hop(), n))
          largest += fmt::format("{}{}: {}", largest.empty() ? "" : ", ", bucket.bucket(),
                                 percent(bucket.part()));
      }
      const v1::AdaptiveState::Hop& hop = each.next_hops(n);
      table.add({n == 0 ? each.object() : "", n == 0 ? std::to_string(each.moves()) : "",
                 hop.link().empty() ? "(ends here)" : hop.link(), percent(hop.wanted()),
                 percent(hop.measured()), std::to_string(hop.buckets()), largest});
    }
  }
  return table;
}

Table bfd_table(const v1::Counters& counters) {
  Table table({"NEIGHBOR", "PORT", ">VLAN", "REMOTE", ">INTERVAL ms", ">DETECTION ms", ">FAILURES",
               "STATE"});
  for (const v1::BfdSession& session : counters.bfd_sessions()) {
    const v1::Neighbor& neighbor = session.neighbor();
    table.add({neighbor.address(), neighbor.port(), neighbor.vlan() == 0 ? "" : vlans_of(neighbor),
               name_of(session.remote_state()),
               std::to_string(session.transmit_interval_us() / 1000),
               std::to_string(session.detection_time_us() / 1000),
               std::to_string(session.failures()), state_of(session)});
  }
  return table;
}

Table tunnels_table(const v1::Counters& counters) {
  const OwnerColumn owners(counters.tunnels());
  Table table(owners.heading_in(
      {"TUNNEL", ">RX PACKETS", ">RX BYTES", ">TX PACKETS", ">TX BYTES", "KEYS"}));
  for (const v1::TunnelCounters& tunnel : counters.tunnels()) {
    std::vector<std::string> lead = owners.cell_in(
        {tunnel.name() +
             (tunnel.has_path_mtu() ? fmt::format(" (path MTU {})", tunnel.path_mtu()) : ""),
         std::to_string(tunnel.rx_packets()), std::to_string(tunnel.rx_bytes()),
         std::to_string(tunnel.tx_packets()), std::to_string(tunnel.tx_bytes())},
        tunnel.owner());
    if (tunnel.associations().empty()) table.add(lead);
    for (const v1::AssociationStatus& key : tunnel.associations()) {
      lead.push_back(fmt::format("{}, at {}", state_of(key), key.sequence()));
      table.add(std::exchange(lead, std::vector<std::string>(lead.size() - 1)));
    }
  }
  return table;
}

}  // namespace braid::ctl
