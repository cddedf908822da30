// Network interfaces that a driver borrows from Linux.
#pragma once

#include <net/if.h>

#include <optional>

namespace braid {

/// The answer to an ioctl about the interface with this index.
std::optional<ifreq> ask_kernel(unsigned interface, unsigned long question);
bool kernel_has_flag(unsigned interface, int flag);

/// Makes an interface take every group address, as neighbour discovery needs. The kernel ends that
/// with the socket, also after a crash.
class AllMulticast {
 public:
  explicit AllMulticast(unsigned interface);
  ~AllMulticast();
  AllMulticast(const AllMulticast&) = delete;
  AllMulticast& operator=(const AllMulticast&) = delete;

 private:
  int socket_;
};

}  // namespace braid
