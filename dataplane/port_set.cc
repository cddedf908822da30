// What PortSet does for the writer and the workers. The devices' side is in port_set_devices.cc.
#include "dataplane/port_set.h"

#include <spdlog/spdlog.h>

#include "dataplane/host/groups.h"
#include "dataplane/ports/memif_hooks.h"
#include "dataplane/tables/table_store.h"

namespace braid {
namespace {

/// How several workers serve the port.
std::string way_of_scaling(const Port& port, bool is_helped) {
  const uint16_t count = port.plan().rx_queues;
  const std::string queues =
      count == 1 ? "its receive queue" : fmt::format("its {} receive queues", count);
  if (port.settings().spread) return "all workers take turns at " + queues;
  const char* const alone = "no other worker is on the same NUMA node to help; see `spread`";
  if (count == 1) {
    return is_helped ? "its workers take turns at its receive queue when one cannot keep up"
                     : fmt::format("one worker has its receive queue, and {}", alone);
  }
  const auto uses = [&](const char* feature) {
    return std::ranges::count(port.features(), feature) != 0;
  };
  std::string spreading = "the device decides which of {} gets a frame";
  if (uses("RSS")) spreading = "RSS spreads IP over {} and may put all labelled frames on one";
  if (uses("RSS with labels")) spreading = "RSS spreads IP and labelled frames over {}";
  return fmt::format("{}; {}", fmt::format(fmt::runtime(spreading), queues),
                     is_helped ? "workers take turns at one that is behind" : alone);
}

}  // namespace

PortSet::PortSet(DataplaneSettings settings, TableStore& store)
    : settings_(std::move(settings)),
      store_(store),
      wiring_(settings_.worker_cpus.size()),
      host_(wiring_.of_slow_path().doorbell),
      devices_([this] { tend(); }) {
  on_memif_disconnection([this] { poll_carriers(); });
}

PortSet::~PortSet() {
  devices_.run([&] {
    for (size_t id = kMaxPorts; id-- > 0;) {
      close(id);
      take_settings(id, {});
    }
  });
  on_memif_disconnection({});
}

void PortSet::change(std::vector<DeviceSettings> wanted, bool may_fail) {
  wanted.resize(kMaxPorts);
  has_changed_ = true;
  devices_.run([&] {
    if (places_.empty()) close_misnumbered_pci_ports(wanted);
    std::vector<DeviceSettings> before;
    before.reserve(slots_.size());
    for (const Slot& slot : slots_) before.push_back(slot.settings);
    const auto try_moving = [&](const std::vector<DeviceSettings>& to) {
      try {
        move_to(to, may_fail);
      } catch (const StartError&) {
        if (!places_.empty()) move_to(before, false);
        throw;
      }
    };
    const std::vector<DeviceSettings> meanwhile = may_fail ? with_leaving_ports(wanted) : wanted;
    to_finish_with_.reset();
    is_member_leaving_ = false;
    for (size_t id = 0; id < kMaxPorts; ++id) {
      if (meanwhile[id].port_name == wanted[id].port_name) continue;
      to_finish_with_ = wanted;
      is_member_leaving_ |= lag_of(id) != id;
    }
    try {
      try_moving(meanwhile);
    } catch (const StartError&) {
      if (!std::exchange(to_finish_with_, std::nullopt)) throw;
      try_moving(wanted);  // a new port may need the twin or the socket of one that leaves
    }
    poll_carriers();
  });
  is_any_shared_ = std::ranges::any_of(wanted, [](const DeviceSettings& port) {
    return shared_interface_of(port.device).has_value();
  });
}

void PortSet::finish_change() {
  if (!to_finish_with_) return;
  // The slow path sees the new tables, and tells the member's partner by LACP.
  if (is_member_leaving_) std::this_thread::sleep_for(std::chrono::milliseconds(100));
  devices_.run([&] { move_to(*std::exchange(to_finish_with_, std::nullopt), false); });
}

bool PortSet::take_opened() {
  if (!has_opened_.exchange(false)) return false;
  const std::scoped_lock lock(mutex_);
  for (Slot& slot : slots_) {
    if (slot.stage == Stage::kOpened) slot.stage = Stage::kDrafted;
  }
  has_drafted_ = has_changed_ = true;
  return true;
}

PortFacts PortSet::facts(PortId id) const {
  const std::scoped_lock lock(mutex_);
  const Slot& slot = slots_[raw(id)];
  PortFacts facts{.mac = slot.mac.value_or(Mac{}),
                  .max_received = max_received_for(slot.settings),
                  .has_host = !slot.settings.host_interface.empty()};
  for (const size_t member : slot.settings.members)
    facts.max_received = std::min(facts.max_received, max_received_for(slots_[member].settings));
  return facts;
}

void PortSet::connect() {
  if (!std::exchange(has_drafted_, false)) return;
  const std::scoped_lock lock(mutex_);
  std::vector<size_t> connected;
  for (size_t id = 0; id < kMaxPorts; ++id) {
    Slot& slot = slots_[id];
    if (slot.stage != Stage::kDrafted) continue;
    slot.stage = Stage::kConnected;
    connected.push_back(id);
    if (SharedInterface* shared = slot.port->shared())
      steering_.attach(static_cast<PortId>(id), *shared, slot.port->own_mac(),
                       slot.settings.takes_transit);
  }
  rewire();
  for (const size_t id : connected) describe(id);
  follow_carriers();
}

void PortSet::describe(size_t id) const {
  const Port& port = *slots_[id].port;
  const std::string& name = port.settings().port_name;
  if (!port.features().empty())
    spdlog::info("port {} uses {}", name, fmt::join(port.features(), ", "));
  if (port.plan().workers > 1)
    spdlog::info("port {}: {}", name,
                 way_of_scaling(port, wiring_.has_helpers(static_cast<PortId>(id))));
}

void PortSet::rewire() {
  Wiring::Ports ports{};
  std::map<PortId, unsigned> shared;
  for (uint8_t id = 0; id < kMaxPorts; ++id) {
    const Slot& slot = slots_[id];
    if (slot.stage != Stage::kConnected) continue;
    if (slot.has_peer) ports[id] = slot.port.get();
    if (slot.port->shared() != nullptr) shared[PortId{id}] = slot.port->shared()->index();
  }
  kernel_neighbors_.set_ports(std::move(shared));
  wiring_.connect(ports, places_, has_several_pools_);
}

void PortSet::follow_tables(std::bitset<kMaxPorts> promiscuous) {
  const EndpointChanges changes = store_.take_endpoint_changes();
  steering_.follow_tables(changes, store_, is_any_shared_);
  const bool have_modes_changed = std::exchange(promiscuous_, promiscuous) != promiscuous;
  if (!std::exchange(has_changed_, false) && !have_modes_changed && !changes.has_edge_changed &&
      changes.addresses.empty())
    return;
  const std::scoped_lock lock(mutex_);
  for (size_t id = 0; id < kMaxPorts; ++id) {
    Slot& slot = slots_[id];
    slot.is_promiscuous = promiscuous[id] || promiscuous[lag_of(id)];
    if (!slot.port) continue;
    slot.port->set_promiscuous(slot.is_promiscuous);
    if (!slot.port->joins_groups()) continue;
    slot.groups =
        groups_of(static_cast<PortId>(lag_of(id)), slot.mac.value_or(Mac{}), store_.edge());
    devices_.wake();
  }
}

size_t PortSet::lag_of(size_t id) const {
  const auto* const lag = std::ranges::find_if(
      slots_, [&](const Slot& slot) { return std::ranges::count(slot.settings.members, id) != 0; });
  return lag == slots_.end() ? id : lag - slots_.begin();
}

PortSet::Report PortSet::report(PortId id) const {
  const std::scoped_lock keeping(closing_);
  std::unique_lock lock(mutex_);
  const Slot& slot = slots_[raw(id)];
  Report report{.losses = slot.earlier_losses, .problem = slot.problem, .failures = slot.failures};
  const Port* port = slot.port.get();
  lock.unlock();
  if (port == nullptr) return report;
  // A virtual function asks its host for its counters, which can be slow.
  return {port->driver(),
          port->dpdk_id(),
          port->plan().rx_queues,
          port->plan().tx_queues(),
          report.losses + port->losses(),
          "",
          report.failures};
}

std::string PortSet::problem(PortId id) const {
  const std::scoped_lock lock(mutex_);
  const Slot& slot = slots_[raw(id)];
  if (!slot.port) return slot.problem;
  const char* failure = slot.port->failure();
  return failure == nullptr ? "" : failure;
}

uint32_t PortSet::speed_mbps(PortId id) const {
  const std::scoped_lock keeping(closing_);
  std::unique_lock lock(mutex_);
  const Port* port = slots_[raw(id)].port.get();
  lock.unlock();
  return port == nullptr ? 0 : port->speed_mbps();
}

BufferUse PortSet::buffers() const {
  const std::scoped_lock lock(supplying_);
  return supply_.use();
}

void PortSet::poll_carriers() {
  const std::scoped_lock lock(mutex_);
  follow_carriers();
}

/// A LAG's carrier is the slow path's business.
void PortSet::follow_carriers() {
  Outages& outages = store_.outages();
  for (uint8_t id = 0; id < kMaxPorts; ++id) {
    Slot& slot = slots_[id];
    if (!slot.settings.members.empty() ||
        (slot.settings.port_name.empty() && outages.has(PortId{id})))
      continue;
    const bool is_up = slot.stage == Stage::kConnected && slot.port->has_carrier();
    const bool changes_wiring = slot.stage == Stage::kConnected &&
                                habits_of(slot.settings.device).shares_memory &&
                                std::exchange(slot.has_peer, is_up) != is_up;
    if (changes_wiring && is_up) rewire();
    if (outages.has(PortId{id}) == is_up) {
      outages.set(PortId{id}, !is_up);
      outages.announce();
    }
    if (changes_wiring && !is_up) rewire();
  }
}

}  // namespace braid
