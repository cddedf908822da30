#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/platform/kernel_interface.h"
#include "dataplane/xdp/steering_key.h"
#include "pipelines/wire/ethernet.h"

struct bpf_object;

namespace braid {

using SteeringBytes = std::array<uint8_t, sizeof(SteeringKey)>;
/// Each key that is wanted from now on (true) or no longer (false).
using SteeringChanges = std::map<SteeringBytes, bool>;
/// The members of SteeringPlace, by those of SteeringTags.
using SteeringPlaces = std::map<std::array<uint16_t, 2>, std::array<uint32_t, 2>>;

/// More than the tunnels, the junctions, the sessions and the addresses can need together.
inline constexpr uint32_t kMaxSteeringKeys = 1U << 19;

/// A Linux interface with Braid's XDP program on it. The program hangs on a descriptor, so the
/// kernel takes it off however the process ends.
class SharedInterface {
 public:
  /// Throws StartError about the port with this index.
  SharedInterface(std::string name, size_t port);

  unsigned index() const { return index_; }
  const Channels& channels() const { return channels_; }
  bool is_native() const { return is_native_; }
  bool is_zero_copy() const;

  /// What opens DPDK's driver on every queue.
  std::string vdev() const;
  /// Until a queue has its socket, all its frames go to Linux. Returns 0 or a negative errno.
  int add_socket(uint32_t queue, int socket);
  size_t sockets() const { return sockets_.size(); }
  /// Frames that found a socket's queue full, which DPDK's driver does not count.
  uint64_t overruns() const;

  /// Returns 0 or the negative errno of a key that the kernel refused; the next call tries again.
  int steer(const SteeringChanges& changes);
  int set_places(const SteeringPlaces& places);
  /// For frames to that address.
  int take_transit(const Mac& mac);
  void set_promiscuous(bool on);

 private:
  void load();
  void attach();
  [[noreturn]] void fail(const std::string& reason) const;

  std::string name_;
  size_t port_;
  unsigned index_;
  Channels channels_;
  std::unique_ptr<bpf_object, void (*)(bpf_object*)> object_;
  Descriptor link_;
  bool is_native_ = true;
  std::vector<int> sockets_;  // the driver's
  SteeringChanges pending_;
  SteeringPlaces places_;
  std::optional<Membership> promiscuous_;
};

}  // namespace braid
