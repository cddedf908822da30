#include "rib/features/port/port.h"

#include <fmt/format.h>

#include "common/addresses.h"
#include "dataplane/dataplane.h"
#include "dataplane/port_set.h"
#include "rib/features/port/devices.h"
#include "rib/features/port/report.h"

namespace braid {
namespace {

/// What the objects on a port may depend on: its queues, its kind of device, and its LAG.
constexpr Index kPortShapes;

struct GivenPorts : Part {
  std::vector<v1::Port> in_order;
};

Problem too_many_ports() {
  return {"", fmt::format("a node has at most {} ports", kMaxPorts), Problem::Kind::kTooLarge};
}

/// An ID that the same batch frees is not taken, since the old port forwards until the end.
v1::Port& add_port(Plan& plan) {
  std::vector<v1::Port>& ports = plan.edit_settings().ports;
  const std::vector<v1::Port>& before = plan.before().ports();
  for (size_t id = 0; id < before.size(); ++id) {
    if (before[id].name().empty() && ports[id].name().empty()) return ports[id];
  }
  if (ports.size() == kMaxPorts) throw too_many_ports();
  return ports.emplace_back();
}

std::string shape_of(v1::Port port) {
  port.clear_description();
  port.clear_shutdown();
  port.clear_promiscuous();
  port.clear_tc_queues();
  return port.SerializeAsString();
}

void change_port(Plan& plan, const std::string& name, Change& change) {
  const auto known = std::ranges::find(plan.ports(), name, &v1::Port::name);
  const size_t id = known - plan.ports().begin();
  const bool is_new = known == plan.ports().end();
  if (change.deletes()) {
    if (!is_new) plan.edit_settings().ports[id].Clear();
    return;
  }
  v1::Port port = kPorts.unpack(change.object);
  if (is_new && !change.by_file && port.device().empty() && port.members().empty()) {
    try {
      find_port(plan.ports(), "name", name);
    } catch (const Problem& problem) {
      throw Problem("name", problem.reason() + "; a new one needs a device",
                    Problem::Kind::kConflict);
    }
  }
  // What the file leaves out has its default, while a batch leaves it as it is.
  if (!is_new && !change.by_file && !plan.batch().undoes) port = merge_port(*known, port);
  if (is_new || shape_of(port) != shape_of(*known)) plan.wake(kPortShapes);
  check_port(port);
  change.replace(kPorts.pack(port));
  (is_new ? add_port(plan) : plan.edit_settings().ports[id]) = std::move(port);
}

PortFacts facts_of(const State& state, const std::vector<v1::Port>& ports, PortId id) {
  if (state.dataplane != nullptr) return state.dataplane->ports().facts(id);
  const v1::Port& port = ports[raw(id)];
  if (!port.mac().empty()) return {.mac = parse_mac("mac", port.mac())};
  return {.mac = {0x02, 'b', 'r', 'a', 'i', static_cast<uint8_t>(id)}};
}

/// A replay has no far end to agree with.
std::optional<LagSpec> lag_spec_of(const v1::Port& port, const std::vector<v1::Port>& ports,
                                   bool is_live) {
  if (port.members().empty()) return std::nullopt;
  LagSpec lag{.min_links = std::max(port.min_links(), 1U)};
  for (const v1::Member& member : port.members())
    lag.members.push_back({find_port(ports, "", member.port()),
                           static_cast<uint16_t>(member.has_share() ? member.share() : 1)});
  if (const v1::Lacp& lacp = port.lacp(); port.has_lacp() && is_live)
    lag.lacp = {
        !lacp.passive(), lacp.fast(),
        static_cast<uint16_t>(lacp.has_system_priority() ? lacp.system_priority() : 0x8000)};
  if (port.has_member_bfd() && is_live) {
    lag.bfd = bfd_of(port.member_bfd());
    lag.bfd_neighbor = parse_ip("", port.member_bfd().neighbor());
  }
  return lag;
}

/// All at once, since they depend on one another and on their devices.
void draft_ports(State& state, const std::vector<v1::Port>& ports) {
  for (size_t n = 0; n < ports.size(); ++n) {
    const auto id = static_cast<PortId>(n);
    const v1::Port& port = ports[n];
    const v1::Port* lag = lag_with(ports, port.name());
    PortSpec spec{.facts = facts_of(state, ports, id),
                  .mtu = static_cast<uint16_t>(mtu_of(lag == nullptr ? port : *lag)),
                  .tx_queues = static_cast<uint8_t>(tx_queues_of(port)),
                  .promiscuous = port.promiscuous(),
                  .shutdown = port.shutdown() || port.name().empty(),
                  .is_lag = !port.members().empty()};
    if (lag != nullptr) spec.lag = static_cast<PortId>(lag - ports.data());
    std::ranges::copy((lag == nullptr ? port : *lag).tc_queues(), spec.queue_by_class.begin());
    state.tables.set_port(id, spec);
    state.tables.set_lag(id, lag_spec_of(port, ports, state.dataplane != nullptr));
  }
}

/// As the problem of the port, at its place in the batch.
Problem blamed(const StartError& error, const Plan& plan) {
  if (!error.port) return Problem(error.field, error.what()).of("runtime", "runtime");
  const Key name = plan.ports()[*error.port].name();
  const auto change = plan.batch().of(kPorts).find(name);
  const uint32_t index =
      change == plan.batch().of(kPorts).end() ? Change::kNotListed : change->second.index;
  std::string reason = error.what();
  if (plan.is_first() && index == Change::kNotListed)
    reason +=
        ". The port is as the API has left it; to override that, put it into the file, such as "
        "with `optional: true`";
  Problem problem(error.field, reason, Problem::Kind::kConflict);
  return blame(problem, kPorts, name, index);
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
    if (earlier.size() == kMaxPorts) throw too_many_ports();
    check(port);
    if (std::ranges::count(earlier, port.name(), &v1::Port::name) != 0)
      throw Problem("name", "it is given twice");
    check_distinct(port, earlier);
    earlier.push_back(port);
  }

  void expand(Plan& plan) const override {
    if (!plan.is_first()) {
      return plan.attempt_each(
          *this, [&](const Key& key, Change& change) { change_port(plan, key.bytes(), change); });
    }
    // The file's in its order, and then those that only the store has.
    for (const v1::Port& in_file : ports_in(plan.batch())) {
      if (const auto port = plan.get(*this, in_file.name())) add_port(plan) = *port;
    }
    plan.attempt_each(*this, [&](const Key& key, const Change& change) {
      if (std::ranges::count(plan.ports(), key.bytes(), &v1::Port::name) == 0)
        add_port(plan) = unpack(change.object);
    });
  }

  void relate(const v1::Port& port, Relations& relations) const override {
    for (const v1::Member& member : port.members()) use_port(member.port(), relations);
  }

  void check_in(const View& view, const v1::Port& port) const override {
    check_whole(port);
    if (!view.is_first() || view.checks_stored()) check_distinct(port, view.ports());
    check_members(port, view.ports());
  }

  void acquire(State& state, const Plan& plan) const override {
    if (state.dataplane == nullptr || (plan.edits(*this).empty() && !plan.is_first())) return;
    PortSet& ports = state.dataplane->ports();
    try {
      for (size_t id = 0; id < plan.ports().size(); ++id) {
        const v1::Port& port = plan.ports()[id];
        if (!port.name().empty() && port.device().empty() && port.members().empty())
          throw StartError("device", "it is missing; only replay does without", id);
      }
      ports.change(devices_of(plan.ports()));
    } catch (const StartError& error) {
      throw blamed(error, plan);
    }
    // No worker runs yet, so the first tables can have the carriers.
    if (plan.is_first() && ports.take_opened()) ports.connect();
  }

  void give_back(State& state, const Plan& plan) const override {
    if (state.dataplane != nullptr && !plan.edits(*this).empty())
      state.dataplane->ports().change(devices_of(state.objects.ports()), false);
  }

  void install(State& /*state*/, const v1::Port& /*port*/) const override {}
  void remove(State& /*state*/, const Key& /*key*/) const override {}

  void install_all(State& state, const Plan& plan) const override {
    if (plan.edits(*this).empty()) return;
    if (state.dataplane != nullptr) state.dataplane->ports().take_opened();
    draft_ports(state, plan.ports());
    if (plan.is_first()) state.tables.follow_changes();  // for the carriers
  }

  bool poll(State& state) const override {
    if (state.dataplane == nullptr) return false;
    log_members(state);
    if (!state.dataplane->ports().take_opened()) return false;
    draft_ports(state, state.objects.ports());
    return true;
  }

  void follow(State& state, const Aftermath& aftermath) const override {
    announce_ports(state, aftermath);
    if (state.dataplane == nullptr) return;
    std::bitset<kMaxPorts> promiscuous;
    for (size_t n = 0; n < state.objects.ports().size(); ++n)
      promiscuous[n] = state.objects.ports()[n].promiscuous() ||
                       state.tables.has_pseudowire(static_cast<PortId>(n));
    state.dataplane->ports().follow_tables(promiscuous);
    state.dataplane->ports().connect();
    if (aftermath.plan != nullptr) state.dataplane->ports().finish_change();
  }

  void report(const State& state, const v1::CountersRequest& /*request*/,
              v1::Counters& counters) const override {
    report_ports(state, counters);
  }
} constexpr kPortKind;

}  // namespace

const KindOf<v1::Port>& kPorts = kPortKind;

const std::vector<v1::Port>& ports_in(const Batch& batch) {
  return batch.parts.get<GivenPorts>().in_order;
}

void use_port(const std::string& name, Relations& relations) {
  if (name.empty()) return;
  relations.uses(kPorts, name);
  relations.watches(kPortShapes, "");
}

void require_usable_port(const View& view, const std::string& name) {
  find_port(view.ports(), "port", name);
  const v1::Port* lag = lag_with(view.ports(), name);
  if (lag == nullptr) return;
  throw Problem("port",
                fmt::format("{} is a member of {}; use that", quote(name), quote(lag->name())),
                Problem::Kind::kConflict);
}

void refuse_on_shared_port(const View& view, const std::string& name, const char* field,
                           std::string_view what_linux_gets) {
  const v1::Port& port = view.ports()[raw(find_port(view.ports(), "port", name))];
  if (!shared_interface_of(port.device()) || port.transit_ip()) return;
  throw Problem(
      field,
      fmt::format(
          "port {} is shared with Linux, which gets {} unless the port has `transit_ip: true`",
          quote(name), what_linux_gets),
      Problem::Kind::kConflict);
}

PortId drafted_port(const State& state, const std::string& name) {
  const bool stays = std::ranges::count(state.drafted->ports, name, &v1::Port::name) != 0;
  return find_port(stays ? state.drafted->ports : state.objects.ports(), "port", name);
}

}  // namespace braid
