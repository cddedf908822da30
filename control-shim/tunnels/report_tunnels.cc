#include "control-shim/state/reports.h"
#include "control-shim/tunnels/key_ledger.h"

namespace braid {

std::vector<v1::AssociationStatus> describe_keys(const StateParts& state,
                                                 const std::string& tunnel) {
  std::vector<v1::AssociationStatus> all;
  for (const Installer::InstalledKey& key : state.installer.tunnels().at(tunnel).keys) {
    const auto [key_state, sequence] = state.installer.ledger().state_and_sequence(key.fingerprint);
    v1::AssociationStatus& status = all.emplace_back();
    status.set_tunnel(tunnel);
    status.set_inbound(key.inbound);
    status.set_spi(key.spi);
    status.set_state(key_state);
    status.set_sequence(sequence);
  }
  return all;
}

void report_tunnels(const StateParts& state, v1::Counters& report) {
  const CounterBank& counters = state.store.counters();
  const std::map<Passage, LinkId>& passages = state.installer.passages();
  for (const auto& [name, installed] : state.installer.tunnels()) {
    v1::TunnelCounters& tunnel = *report.add_tunnels();
    const Traffic received = counters.route(state.store.tables().route(installed.route).counter);
    tunnel.set_name(name);
    tunnel.set_rx_packets(received.packets);
    tunnel.set_rx_bytes(received.bytes);
    for (auto each = passages.lower_bound({name});
         each != passages.end() && each->first.tunnel == name; ++each) {
      const Traffic sent = counters.link(each->second);
      tunnel.set_tx_packets(tunnel.tx_packets() + sent.packets);
      tunnel.set_tx_bytes(tunnel.tx_bytes() + sent.bytes);
    }
    for (v1::AssociationStatus& status : describe_keys(state, name))
      *tunnel.add_associations() = std::move(status);
  }
}

}  // namespace braid
