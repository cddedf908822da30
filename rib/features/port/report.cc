#include "rib/features/port/report.h"

#include <spdlog/spdlog.h>

#include "common/addresses.h"
#include "dataplane/dataplane.h"
#include "dataplane/port_set.h"
#include "rib/features/port/rules.h"
#include "rib/model/change_log.h"

namespace braid {
namespace {

constexpr const char* kTooFewMembers = "too few of its members are in use; see `show lags`";

struct AnnouncedPorts : Part {
  /// The counters go by IDs, which a new port may have from an earlier one.
  struct Known {
    std::string name;
    bool is_up = false;
    Traffic received_before;
    Traffic sent_before;
    std::optional<std::string_view> obstacle;  // of a member
  };
  std::array<Known, kMaxPorts> ports;
  ChangeLog log;
};

void add_counts(const State& state, PortId id, v1::PortCounters& port) {
  const AnnouncedPorts::Known& known = state.part<AnnouncedPorts>().ports[raw(id)];
  const Traffic received = state.tables.counters().received(id);
  const Traffic sent = state.tables.counters().sent(id);
  port.set_rx_packets(port.rx_packets() + received.packets - known.received_before.packets);
  port.set_rx_bytes(port.rx_bytes() + received.bytes - known.received_before.bytes);
  port.set_tx_packets(port.tx_packets() + sent.packets - known.sent_before.packets);
  port.set_tx_bytes(port.tx_bytes() + sent.bytes - known.sent_before.bytes);
}

void describe_device(const PortSet::Report& device, v1::PortCounters& port) {
  port.set_driver(device.driver);
  port.set_rx_queues(device.rx_queues);
  port.set_tx_queues(device.tx_queues);
  port.set_rx_missed(device.losses.rx_missed);
  port.set_rx_no_buffer(device.losses.rx_no_buffer);
  port.set_rx_errors(device.losses.rx_errors);
  port.set_tx_errors(device.losses.tx_errors);
  port.set_problem(device.problem);
  port.set_failures(device.failures);
}

void describe_lag(const State& state, const v1::Port& lag, v1::PortCounters& port) {
  std::map<PortId, MemberStatus> statuses = state.tables.mailbox().members();
  for (const v1::Member& given : lag.members()) {
    const PortId id = find_port(state.objects.ports(), "", given.port());
    const MemberStatus& status = statuses[id];
    add_counts(state, id, port);
    v1::MemberStatus& member = *port.add_members();
    member.set_port(given.port());
    member.set_share(given.has_share() ? given.share() : 1);
    member.set_collecting(status.collects);
    member.set_distributing(status.distributes);
    member.set_reason(std::string(status.reason));
    if (status.partner_system) member.set_partner_system(format_mac(*status.partner_system));
    member.set_partner_key(status.partner_key);
    member.set_partner_port(status.partner_port);
    if (status.bfd)
      member.set_bfd(static_cast<v1::BfdState>(v1::BFD_STATE_ADMIN_DOWN + raw(*status.bfd)));
  }
  port.set_driver("lag");
  if (!port.up() && !port.shutdown()) port.set_problem(kTooFewMembers);
}

std::string why_down(const State& state, PortId id) {
  if (state.tables.links().port(id).shutdown) return "it is shut down";
  if (!state.objects.ports()[raw(id)].members().empty()) return kTooFewMembers;
  const std::string problem =
      state.dataplane == nullptr ? "" : state.dataplane->ports().problem(id);
  return problem.empty() ? "it has no carrier" : problem;
}

}  // namespace

void report_ports(const State& state, v1::Counters& report) {
  const std::vector<v1::Port>& ports = state.objects.ports();
  for (size_t n = 0; n < ports.size(); ++n) {
    const auto id = static_cast<PortId>(n);
    const Traffic received = state.tables.counters().received(id);
    report.set_received(report.received() + received.packets);
    report.set_sent(report.sent() + state.tables.counters().sent(id).packets);
    if (ports[n].name().empty()) continue;

    const PortSpec& spec = state.tables.links().port(id);
    v1::PortCounters& port = *report.add_ports();
    port.set_name(ports[n].name());
    port.set_description(ports[n].description());
    port.set_up(state.tables.links().is_up(id));
    port.set_shutdown(spec.shutdown);
    port.set_mac(format_mac(spec.facts.mac));
    port.set_mtu(spec.mtu);
    add_counts(state, id, port);
    if (state.dataplane != nullptr) {
      describe_device(state.dataplane->ports().report(id), port);
      port.set_linux_interface(
          shared_interface_of(ports[n].device()).value_or(ports[n].host_interface()));
    }
    if (!ports[n].members().empty()) describe_lag(state, ports[n], port);
  }
}

void announce_ports(State& state, const Aftermath& aftermath) {
  const std::vector<v1::Port>& ports = state.objects.ports();
  for (size_t n = 0; n < ports.size(); ++n) {
    const auto id = static_cast<PortId>(n);
    AnnouncedPorts::Known& known = state.part<AnnouncedPorts>().ports[n];
    if (known.name != ports[n].name())
      known = {ports[n].name(), false, state.tables.counters().received(id),
               state.tables.counters().sent(id)};
    const bool up = state.tables.links().is_up(id);
    if (known.name.empty() || std::exchange(known.is_up, up) == up) continue;
    v1::Event event;
    event.mutable_port()->set_name(known.name);
    event.mutable_port()->set_up(up);
    if (!up) event.mutable_port()->set_reason(why_down(state, id));
    state.part<AnnouncedPorts>().log.add(state, up, std::move(event), aftermath.events);
  }
}

void log_members(State& state) {
  state.part<AnnouncedPorts>().log.catch_up();
  for (const auto& [id, status] : state.tables.mailbox().members()) {
    AnnouncedPorts::Known& known = state.part<AnnouncedPorts>().ports[raw(id)];
    if (std::exchange(known.obstacle, status.reason) == status.reason) continue;
    if (status.distributes) {
      spdlog::info("member {} is in use", known.name);
    } else {
      spdlog::warn("member {} is not in use: {}", known.name, status.reason);
    }
  }
}

}  // namespace braid
