// The rules for ports. Each throws a Problem that names the field.
#pragma once

#include <bitset>
#include <vector>

#include "braid/v1/config.pb.h"
#include "common/problem.h"
#include "dataplane/tables/specs.h"

namespace braid {

inline uint32_t mtu_of(const v1::Port& port) { return port.has_mtu() ? port.mtu() : 1500; }
inline uint32_t tx_queues_of(const v1::Port& port) { return std::max(port.tx_queues(), 1U); }

/// Of a link's BFD, or a LAG's.
void check_bfd_timers(const auto& bfd) {
  if (bfd.has_interval_ms()) require_range("interval_ms", bfd.interval_ms(), 3, 60'000);
  if (bfd.has_multiplier()) require_range("multiplier", bfd.multiplier(), 1, 255);
}
BfdSpec bfd_of(const auto& bfd) {
  return {.interval = std::chrono::milliseconds(bfd.has_interval_ms() ? bfd.interval_ms() : 300),
          .multiplier = static_cast<uint8_t>(bfd.has_multiplier() ? bfd.multiplier() : 3)};
}

PortId find_port(const std::vector<v1::Port>& ports, std::string_view field,
                 const std::string& name);
// As sets of IDs.
std::bitset<kMaxPorts> all_ports(const std::vector<v1::Port>& ports);
std::bitset<kMaxPorts> port_with_members(const std::vector<v1::Port>& ports, std::string_view field,
                                         const std::string& name);

void check_port(v1::Port& port);
/// Against the others of a node or a file, which may have itself among them.
void check_distinct(const v1::Port& port, const std::vector<v1::Port>& others);
void check_members(const v1::Port& lag, const std::vector<v1::Port>& ports);
/// What holds only for a port that leaves nothing out.
void check_whole(const v1::Port& port);

/// The LAG that has the port as a member, or null.
const v1::Port* lag_with(const std::vector<v1::Port>& ports, const std::string& member);

/// `given` with what it leaves out taken from `running`.
v1::Port merge_port(const v1::Port& running, const v1::Port& given);

}  // namespace braid
