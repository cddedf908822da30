// Network interfaces that a driver borrows from Linux.
#pragma once

#include <net/if.h>

#include <cstdint>
#include <optional>
#include <string>

#include "common/descriptor.h"

namespace braid {

/// The answer to an ioctl about the interface with this index.
std::optional<ifreq> ask_kernel(unsigned interface, unsigned long question);
bool kernel_has_flag(unsigned interface, int flag);
/// When an interface is set down, Linux leaves an error on each packet socket that is bound to it.
/// It would fail the first send after the interface is up again, and DPDK does not expose its
/// socket.
void clear_packet_socket_errors(unsigned interface);

/// The queues that an interface uses at present.
struct Channels {
  uint16_t rx = 1;
  uint16_t tx = 1;
};
Channels channels_of(const std::string& interface);

/// Makes an interface take more than its own address. The kernel ends that with the socket, also
/// after a crash.
class Membership {
 public:
  enum Kind : uint8_t { kEveryGroup, kEverything };

  Membership(unsigned interface, Kind kind);

 private:
  Descriptor socket_;
};

}  // namespace braid
