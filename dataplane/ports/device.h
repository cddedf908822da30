#pragma once

#include <atomic>
#include <functional>
#include <span>

#include "dataplane/platform/settings.h"
#include "dataplane/ports/driver_hooks.h"

namespace braid {

/// A device as DPDK has probed it, with what its driver reports, until it is removed again.
class Device {
 public:
  /// `on_event` runs on DPDK's interrupt thread. Throws StartError about the port with this index.
  Device(size_t index, const DeviceSettings& settings, SharedInterface* shared,
         std::function<void()> on_event);
  ~Device();
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;

  uint16_t id() const { return id_; }
  LentBuffers& lent() { return lent_; }
  /// Why it must be opened anew, or null.
  const char* failure() const { return failure_; }
  /// The driver is mending it, and will say how that went.
  bool is_recovering() const { return is_recovering_; }

 private:
  struct Events;

  uint16_t id_;
  bool shares_memory_;
  LentBuffers lent_;
  std::function<void()> on_event_;
  std::atomic<const char*> failure_{nullptr};
  std::atomic<bool> is_recovering_{false};
};

/// EAL opens PCI devices in the order of their addresses. If that gives a port another number than
/// its place in the list, this closes them all, to be opened again in turn.
void close_misnumbered_pci_ports(std::span<const DeviceSettings> devices);

}  // namespace braid
