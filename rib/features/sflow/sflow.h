// The node's `sflow`: its checks, and the workers' sampler. The daemon's exporter sends the
// samples.
#pragma once

#include "common/ip_address.h"
#include "rib/transactions/plan.h"

namespace braid {

struct SflowCollector {
  IpAddress address;
  uint16_t port = 6343;
};

/// Throws a Problem.
SflowCollector parse_collector(const std::string& text);

/// For the exporter to add to.
struct SflowTotals : Part {
  mutable std::atomic<uint64_t> samples = 0;
  mutable std::atomic<uint64_t> missed = 0;
  mutable std::atomic<uint64_t> datagrams = 0;
  mutable std::atomic<uint64_t> send_errors = 0;
};

void check_sflow(const v1::Sflow& sflow);
/// The ports that are reported, by their IDs. Throws a Problem if one does not exist.
std::bitset<kMaxPorts> sflow_ports(const Settings& settings);
void draft_sampler(State& state);
void report_sflow(const State& state, v1::Counters& counters);

}  // namespace braid
