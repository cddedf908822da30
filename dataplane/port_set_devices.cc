// What PortSet does on the device thread.
#include <rte_ether.h>
#include <spdlog/spdlog.h>

#include "dataplane/host/groups.h"
#include "dataplane/platform/eal.h"
#include "dataplane/platform/offloads.h"
#include "dataplane/port_set.h"
#include "dataplane/tables/table_store.h"

namespace braid {
namespace {

void warn_of_offloads(const DeviceSettings& settings) {
  const std::optional<std::string> interface = borrowed_interface_of(settings.device);
  if (!interface) return;
  for (const auto& [text, command] :
       harmful_offloads(*interface, !shared_interface_of(settings.device)))
    spdlog::warn("port {}: {}. Run `{}`", settings.port_name, text, command);
}

}  // namespace

/// All close before any opens, since a device or a name can pass from one port to another.
void PortSet::move_to(std::vector<DeviceSettings> wanted, bool may_fail) {
  std::bitset<kMaxPorts> must_open;
  for (size_t id = 0; id < kMaxPorts; ++id) {
    const Slot& slot = slots_[id];
    const bool differs = !slot.settings.opens_like(wanted[id]);
    const bool has_worked = slot.port && slot.settings.device == wanted[id].device;
    must_open[id] = may_fail && differs && (has_worked || !wanted[id].is_optional);
    if (differs) close(id);
    take_settings(id, wanted[id]);
  }
  settings_.devices = std::move(wanted);
  if (may_fail) provide_buffers();
  for (size_t id = 0; id < kMaxPorts; ++id) {
    if (slots_[id].port || slots_[id].settings.device.empty()) continue;
    try {
      open(id);
    } catch (const StartError& error) {
      if (must_open[id]) throw;
      note_problem(id, error.what());
    }
  }
  give_identities(may_fail);
}

/// A LAG first, since its members get its MAC.
void PortSet::give_identities(bool may_fail) {
  for (const bool of_lags : {true, false}) {
    for (size_t id = 0; id < kMaxPorts; ++id) {
      try {
        if (slots_[id].settings.members.empty() != of_lags) give_identity(id);
      } catch (const StartError& error) {
        if (may_fail) throw;
        close(id);
        note_problem(id, error.what());
      }
    }
  }
}

std::vector<DeviceSettings> PortSet::with_leaving_ports(std::vector<DeviceSettings> wanted) const {
  for (size_t id = 0; id < kMaxPorts; ++id) {
    const DeviceSettings& old = slots_[id].settings;
    const auto takes_over = [&](const DeviceSettings& other) {
      return device_name(other.device) == device_name(old.device);
    };
    if (slots_[id].port && wanted[id].port_name.empty() && std::ranges::none_of(wanted, takes_over))
      wanted[id] = old;
  }
  return wanted;
}

void PortSet::take_settings(size_t id, const DeviceSettings& settings) {
  Slot& slot = slots_[id];
  const bool is_another = slot.settings.port_name != settings.port_name;
  if (is_another || slot.settings.host_interface != settings.host_interface)
    host_.release_twin(static_cast<PortId>(id));
  const std::scoped_lock lock(mutex_);
  if (is_another) slot = {};
  if (slot.settings.mac && !settings.mac) slot.mac.reset();
  if (slot.settings.members.empty() && !settings.members.empty()) {
    slot.mac.reset();
    store_.outages().set(static_cast<PortId>(id), true);
    store_.outages().announce();
  }
  slot.settings = settings;
}

void PortSet::provide_buffers() {
  const std::scoped_lock supplying(supplying_);
  supply_.prune([&](rte_mempool* pool) {
    return std::ranges::any_of(
        slots_, [&](const Slot& slot) { return slot.port && slot.port->uses(pool); });
  });
  if (!supply_.provide_for(settings_)) return;
  // The ports that free fast must know of a second pool before its first frame comes.
  const std::scoped_lock lock(mutex_);
  places_ = supply_.places();
  has_several_pools_ = supply_.has_several_pools();
  rewire();
}

void PortSet::open(size_t id) {
  Slot& slot = slots_[id];
  DpdkMessages messages;
  std::unique_ptr<Port> port;
  try {
    provide_buffers();
    port = std::make_unique<Port>(id, slot.settings, places_, !has_several_pools_, [this] {
      link_change_.ring();
      devices_.wake();
    });
  } catch (const StartError& error) {
    const std::string said = messages.take();
    if (said.empty()) throw;
    throw StartError(error.field, fmt::format("{}. DPDK says: {}", error.what(), said), error.port);
  }
  if (const std::string said = messages.take(); !said.empty())
    spdlog::info("port {}: DPDK says: {}", slot.settings.port_name, said);
  warn_of_offloads(slot.settings);
  const std::scoped_lock lock(mutex_);
  slot.port = std::move(port);
  slot.has_peer = true;
  slot.joined.clear();
  if (!std::exchange(slot.problem, {}).empty())
    spdlog::info("port {} has its device", slot.settings.port_name);
}

void PortSet::close(size_t id) {
  Slot& slot = slots_[id];
  if (!slot.port) return;
  std::unique_lock lock(mutex_);
  slot.stage = Stage::kClosed;
  follow_carriers();
  rewire();
  steering_.detach(static_cast<PortId>(id));
  lock.unlock();
  const DeviceLosses losses = slot.port->losses();
  std::unique_ptr<Port> port;
  {
    const std::scoped_lock both(closing_, mutex_);
    slot.earlier_losses = slot.earlier_losses + losses;
    port = std::move(slot.port);
  }
  const DpdkMessages unwanted;  // about a device that is gone
  port.reset();
}

/// Its MAC and its twin. A LAG keeps the MAC of the first member that it has had.
void PortSet::give_identity(size_t id) {
  Slot& slot = slots_[id];
  const Slot& lag = slots_[lag_of(id)];
  std::optional<Mac> mac = &lag == &slot ? slot.settings.mac : lag.mac;
  if (!mac) mac = slot.port ? slot.port->own_mac() : slot.mac;
  for (const size_t member : slot.settings.members) {
    if (!mac && slots_[member].port) mac = slots_[member].port->own_mac();
  }
  if (!mac && !slot.settings.members.empty()) rte_eth_random_addr(mac.emplace().data());

  if (slot.port && mac) {
    slot.port->set_mac(*mac);
    slot.port->leave_linux_to_twin(!lag.settings.host_interface.empty());
  }
  if (mac && !slot.settings.host_interface.empty())
    host_.set_twin(static_cast<PortId>(id), slot.settings.host_interface, *mac, slot.settings.mtu);
  const std::scoped_lock lock(mutex_);
  slot.mac = mac;
  if (!slot.port) return;
  slot.port->set_promiscuous(slot.is_promiscuous);
  if (slot.stage != Stage::kClosed) return;
  slot.stage = Stage::kOpened;
  has_opened_ = true;
}

void PortSet::note_problem(size_t id, const std::string& problem) {
  Slot& slot = slots_[id];
  const std::scoped_lock lock(mutex_);
  const Clock::time_point now = Clock::now();
  slot.next_try = now + std::chrono::milliseconds(500);
  if (std::exchange(slot.problem, problem) == problem && now < slot.next_complaint) return;
  slot.next_complaint = now + std::chrono::minutes(1);
  spdlog::error("port {} is down, and is tried again and again: {}", slot.settings.port_name,
                problem);
}

void PortSet::tend() {
  steering_.follow_linux();
  for (size_t id = 0; id < kMaxPorts; ++id) {
    Slot& slot = slots_[id];
    if (slot.settings.device.empty()) continue;
    recover(id);
    if (!slot.port) continue;
    if (slot.port->joins_groups()) follow_groups(id);
    if (habits_of(slot.settings.device).dials_peer && !slot.port->has_carrier()) {
      poll_carriers();
      slot.port->redial();
    }
  }
}

/// Opening a device anew mends whatever a reset could, and finds one that has been replaced.
void PortSet::recover(size_t id) {
  Slot& slot = slots_[id];
  if (const char* failure = slot.port ? slot.port->failure() : nullptr) {
    spdlog::error("port {} is down: {}", slot.settings.port_name, failure);
    {
      const std::scoped_lock lock(mutex_);
      slot.problem = failure;
      ++slot.failures;
    }
    close(id);
  }
  if (slot.port || Clock::now() < slot.next_try) return;
  try {
    open(id);
    give_identity(id);
    slot.next_try = Clock::now() + std::chrono::milliseconds(500);
  } catch (const std::runtime_error& error) {
    close(id);
    note_problem(id, error.what());
  }
}

void PortSet::follow_groups(size_t id) {
  Slot& slot = slots_[id];
  std::unique_lock lock(mutex_);
  std::vector<Mac> groups = slot.groups;
  lock.unlock();
  if (const std::string& twin = slots_[lag_of(id)].settings.host_interface; !twin.empty())
    add_groups_of_linux(twin, groups);
  if (groups == slot.joined) return;
  slot.joined = groups;
  const DpdkMessages unwanted;
  while (!groups.empty() && !slot.port->join_groups(groups)) groups.resize(groups.size() * 3 / 4);
  if (groups.size() == slot.joined.size()) return;
  spdlog::warn(
      "port {} can join only {} of its {} multicast groups. Unless the host has run `ip link set "
      "PF vf NUMBER trust on`, IPv6 neighbours or routing protocols will not reach it",
      slot.settings.port_name, groups.size(), slot.joined.size());
}

}  // namespace braid
