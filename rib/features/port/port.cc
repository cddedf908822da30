#include "rib/features/port/port.h"

#include <spdlog/spdlog.h>

#include "common/addresses.h"
#include "common/nearest.h"
#include "dataplane/dataplane.h"
#include "dataplane/ports/drivers.h"

namespace braid {
namespace {

struct GivenPorts : Part {
  std::vector<v1::Port> in_order;
};

struct AnnouncedPorts : Part {
  std::array<bool, kMaxPorts> up{};
};

PortFacts facts_of(const State& state, const v1::Port& port, PortId id) {
  if (state.dataplane != nullptr) return state.dataplane->ports()[raw(id)].facts();
  if (!port.mac().empty()) return {.mac = parse_mac("mac", port.mac())};
  return {.mac = {0x02, 'b', 'r', 'a', 'i', static_cast<uint8_t>(id)}};
}

void change_running_port(Plan& plan, const std::string& name, Change& change) {
  const auto refuse = [](const std::string& detail) {
    return Problem("name", "ports are opened when the daemon starts, and " + detail,
                   Problem::Kind::kConflict);
  };
  if (change.deletes()) throw refuse("the file has this one no more; restart to remove it");
  PortId id{};
  try {
    id = find_port(plan.ports(), "name", name);
  } catch (const Problem& problem) {
    throw refuse(problem.reason());
  }
  v1::Port& running = plan.edit_settings().ports[raw(id)];
  const v1::Port given = kPorts.unpack(change.object);
  const v1::Port merged = merge_port(running, given);
  // What the file leaves out has its default, while a batch leaves it as it is.
  if (change.by_file) merge_port(given, merged);
  running = change.by_file ? given : merged;
  change.replace(kPorts.pack(running));
}

void set_device_modes(const State& state) {
  const std::vector<v1::Port>& ports = state.objects.ports();
  for (size_t n = 0; n < ports.size(); ++n) {
    state.dataplane->ports()[n].set_promiscuous(
        ports[n].promiscuous() || state.tables.has_pseudowire(static_cast<PortId>(n)));
  }
  if (const std::error_code error = state.dataplane->steer_tunnels())
    spdlog::error("Linux gets the packets of some tunnels, as XDP refuses: {}", error.message());
}

void add_ports(const State& state, v1::Counters& report) {
  for (size_t n = 0; n < state.objects.ports().size(); ++n) {
    const auto id = static_cast<PortId>(n);
    const Traffic received = state.tables.counters().received(id);
    const Traffic sent = state.tables.counters().sent(id);
    report.set_received(report.received() + received.packets);
    report.set_sent(report.sent() + sent.packets);

    v1::PortCounters& port = *report.add_ports();
    port.set_name(state.objects.ports()[n].name());
    port.set_up(state.tables.links().is_up(id));
    port.set_shutdown(state.tables.links().port(id).shutdown);
    port.set_mac(format_mac(state.tables.links().port(id).facts.mac));
    port.set_mtu(state.tables.links().port(id).mtu);
    port.set_rx_packets(received.packets);
    port.set_rx_bytes(received.bytes);
    port.set_tx_packets(sent.packets);
    port.set_tx_bytes(sent.bytes);
    if (state.dataplane == nullptr) continue;

    const Port& device = state.dataplane->ports()[n];
    const DeviceLosses losses = device.losses();
    port.set_driver(device.driver());
    port.set_linux_interface(
        shared_interface_of(device.settings().device).value_or(device.settings().host_interface));
    port.set_rx_queues(device.plan().rx_queues);
    port.set_tx_queues(device.plan().tx_queues());
    port.set_rx_missed(losses.rx_missed);
    port.set_rx_no_buffer(losses.rx_no_buffer);
    port.set_rx_errors(losses.rx_errors);
    port.set_tx_errors(losses.tx_errors);
  }
}

struct PortKind final : NamedKind<v1::Port> {
  constexpr PortKind()
      : NamedKind({.name = "port",
                   .number = v1::Config::kPortsFieldNumber,
                   .holding = Holding::kSetting}) {}

  Key key(const v1::Port& port) const override { return port.name(); }
  void check(v1::Port& port) const override { check_port(port); }

  void admit(Message& object, Batch& batch) const override {
    auto& port = static_cast<v1::Port&>(object);
    std::vector<v1::Port>& earlier = batch.parts.get<GivenPorts>().in_order;
    if (earlier.size() == kMaxPorts) {
      throw Problem("", fmt::format("a node has at most {} ports", kMaxPorts),
                    Problem::Kind::kTooLarge);
    }
    check(port);
    check_distinct(port, earlier);
    earlier.push_back(port);
  }

  void expand(Plan& plan) const override {
    if (!plan.is_first()) {
      return plan.attempt_each(*this, [&](const Key& key, Change& change) {
        change_running_port(plan, key.bytes(), change);
      });
    }
    std::vector<v1::Port>& ports = plan.edit_settings().ports;
    for (const v1::Port& in_file : ports_in(plan.batch()))
      ports.push_back(plan.get(*this, in_file.name()).value_or(in_file));
  }

  void relate(const v1::Port& /*port*/, Relations& /*relations*/) const override {}
  void check_in(const View& /*view*/, const v1::Port& port) const override {
    check_tc_queues(port);
  }

  void install(State& state, const v1::Port& port) const override {
    const PortId id = drafted_port(state, port.name());
    PortSpec spec{.facts = facts_of(state, port, id),
                  .mtu = static_cast<uint16_t>(mtu_of(port)),
                  .tx_queues = static_cast<uint8_t>(tx_queues_of(port)),
                  .promiscuous = port.promiscuous(),
                  .shutdown = port.shutdown()};
    std::ranges::copy(port.tc_queues(), spec.queue_by_class.begin());
    state.tables.set_port(id, spec);
  }

  void install_all(State& state, const Plan& plan) const override {
    Kind::install_all(state, plan);
    if (plan.is_first()) state.tables.follow_changes();  // for the carriers
  }

  void remove(State& /*state*/, const Key& /*key*/) const override {}

  bool poll(State& state) const override {
    if (state.dataplane != nullptr) state.dataplane->redial_lost_peers();
    return false;
  }

  void follow(State& state, const Aftermath& aftermath) const override {
    if (aftermath.plan != nullptr && state.dataplane != nullptr) set_device_modes(state);
    for (size_t n = 0; n < state.objects.ports().size(); ++n) {
      const bool up = state.tables.links().is_up(static_cast<PortId>(n));
      if (std::exchange(state.part<AnnouncedPorts>().up[n], up) == up) continue;
      v1::Event event;
      event.mutable_port()->set_name(state.objects.ports()[n].name());
      event.mutable_port()->set_up(up);
      if (state.dataplane != nullptr)
        spdlog::info("port {} is {}", event.port().name(), up ? "up" : "down");
      aftermath.events.add(std::move(event));
    }
  }

  void report(const State& state, const v1::CountersRequest& /*request*/,
              v1::Counters& counters) const override {
    add_ports(state, counters);
  }
} constexpr kPortKind;

}  // namespace

const KindOf<v1::Port>& kPorts = kPortKind;

const std::vector<v1::Port>& ports_in(const Batch& batch) {
  return batch.parts.get<GivenPorts>().in_order;
}

PortId find_port(const std::vector<v1::Port>& ports, std::string_view field,
                 const std::string& name) {
  const auto found = std::ranges::find(ports, name, &v1::Port::name);
  if (found != ports.end()) return static_cast<PortId>(found - ports.begin());
  Nearest nearest(name);
  for (const v1::Port& port : ports) nearest.consider(port.name());
  throw Problem(std::string(field),
                fmt::format("there is no port {}{}", quote(name), nearest.hint()));
}

void refuse_on_shared_port(const View& view, const std::string& port, const char* field,
                           std::string_view what_linux_gets) {
  if (!shared_interface_of(view.ports()[raw(find_port(view.ports(), "port", port))].device()))
    return;
  throw Problem(
      field,
      fmt::format("port {} is shared with Linux, which gets {}", quote(port), what_linux_gets),
      Problem::Kind::kConflict);
}

}  // namespace braid
