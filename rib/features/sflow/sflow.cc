#include "rib/features/sflow/sflow.h"

#include <set>

#include "common/addresses.h"
#include "dataplane/workers/sampler.h"
#include "rib/features/port/rules.h"

namespace braid {

SflowCollector parse_collector(const std::string& text) {
  SflowCollector collector;
  std::string host = text;
  if (text.starts_with('[') || std::ranges::count(text, ':') == 1) {
    host = parse_host_and_port("", text);
    const size_t colon = host.rfind(':');
    collector.port = static_cast<uint16_t>(std::stoul(host.substr(colon + 1)));
    host = text.starts_with('[') ? host.substr(1, colon - 2) : host.substr(0, colon);
  }
  collector.address = parse_ip("", host);
  if (!collector.address.is_loopback()) parse_unicast("", host);
  if (collector.address.is_link_local()) throw Problem("", "it is link-local, and names no link");
  return collector;
}

void check_sflow(const v1::Sflow& sflow) {
  if (sflow.collectors().empty()) throw Problem("collectors", "it is missing");
  require_at_most("collectors", sflow.collectors_size(), 4);
  std::set<std::pair<IpAddress, uint16_t>> known;
  check_each("collectors", sflow.collectors(), [&](const std::string& text) {
    const SflowCollector collector = parse_collector(text);
    if (!known.emplace(collector.address, collector.port).second)
      throw Problem("", "it is given twice");
  });
  if (sflow.has_sampling_rate()) require_range("sampling_rate", sflow.sampling_rate(), 1, 1U << 24);
  if (sflow.has_header_bytes())
    require_range("header_bytes", sflow.header_bytes(), kEthernetSize, FrameSample::kLongestHeader);
  require_range("polling_interval_s", sflow.polling_interval_s(), 0, 3600);
  require_at_most("ports", sflow.ports_size(), kMaxPorts);
  if (!sflow.agent_address().empty()) parse_ip("agent_address", sflow.agent_address());
}

std::bitset<kMaxPorts> sflow_ports(const Settings& settings) {
  const auto& names = settings.node.sflow().ports();
  if (names.empty()) return all_ports(settings.ports);
  std::bitset<kMaxPorts> chosen;
  check_each("sflow.ports", names, [&](const std::string& name) {
    chosen |= port_with_members(settings.ports, "", name);
  });
  return chosen;
}

void draft_sampler(State& state) {
  const v1::Node& node = state.drafted->node;
  if (!node.has_sflow() || state.dataplane == nullptr) return state.tables.set_sampler(nullptr);
  const Sampler::Spec spec{node.sflow().has_sampling_rate() ? node.sflow().sampling_rate() : 10'000,
                           sflow_ports(*state.drafted)};
  const std::shared_ptr<Sampler>& old = state.tables.sampler();
  if (!old || old->spec() != spec) state.tables.set_sampler(std::make_shared<Sampler>(spec));
}

void report_sflow(const State& state, v1::Counters& counters) {
  if (!state.objects.node().has_sflow()) return;
  const auto& totals = state.part<SflowTotals>();
  v1::SflowCounters& sflow = *counters.mutable_sflow();
  sflow.set_samples(totals.samples);
  sflow.set_missed(totals.missed);
  sflow.set_datagrams(totals.datagrams);
  sflow.set_send_errors(totals.send_errors);
}

}  // namespace braid
