#include "dataplane/ports/kernel_interface.h"

#include <linux/if_packet.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

namespace braid {

std::optional<ifreq> ask_kernel(unsigned interface, unsigned long question) {
  static const int kSocket = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  ifreq request{};
  request.ifr_ifindex = static_cast<int>(interface);
  if (ioctl(kSocket, SIOCGIFNAME, &request) != 0 || ioctl(kSocket, question, &request) != 0)
    return std::nullopt;
  return request;
}

bool kernel_has_flag(unsigned interface, int flag) {
  const auto answer = ask_kernel(interface, SIOCGIFFLAGS);
  return answer && (answer->ifr_flags & flag) != 0;
}

AllMulticast::AllMulticast(unsigned interface)
    : socket_(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)) {
  const packet_mreq request{.mr_ifindex = static_cast<int>(interface),
                            .mr_type = PACKET_MR_ALLMULTI};
  setsockopt(socket_, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request);
}

AllMulticast::~AllMulticast() { close(socket_); }

}  // namespace braid
