#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>

#include "common/descriptor.h"

namespace braid::controller {

/// The client's end of a memif link (protocol 2.0), with one polled ring each way. Through it the
/// lab sends only as fast as the daemons forward, so that a busy machine loses no frame.
class HostPort {
 public:
  static constexpr uint32_t kLog2Slots = 12;
  static constexpr uint32_t kSlots = 1U << kLog2Slots;
  static constexpr uint32_t kBufferSize = 256;

  explicit HostPort(const std::string& socket_path);
  ~HostPort();

  /// False if the ring is full.
  bool send(std::span<const uint8_t> frame);
  void receive(const std::function<void(std::span<const uint8_t>)>& take);

 private:
  struct Ring;
  struct Region;

  void shake_hands();

  Descriptor socket_;
  Descriptor memory_;
  Descriptor interrupt_;
  Region* region_;
  uint16_t received_ = 0;
};

}  // namespace braid::controller
