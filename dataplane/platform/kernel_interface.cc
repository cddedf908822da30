#include "dataplane/platform/kernel_interface.h"

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <filesystem>

namespace braid {

std::optional<ifreq> ask_kernel(unsigned interface, unsigned long question) {
  static const Descriptor kSocket(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq request{};
  request.ifr_ifindex = static_cast<int>(interface);
  if (ioctl(kSocket.get(), SIOCGIFNAME, &request) != 0 ||
      ioctl(kSocket.get(), question, &request) != 0)
    return std::nullopt;
  return request;
}

bool kernel_has_flag(unsigned interface, int flag) {
  const auto answer = ask_kernel(interface, SIOCGIFFLAGS);
  return answer && (answer->ifr_flags & flag) != 0;
}

void clear_packet_socket_errors(unsigned interface) {
  std::error_code failure;
  for (std::filesystem::directory_iterator each("/proc/self/fd", failure), end;
       !failure && each != end; each.increment(failure)) {
    const int number = std::stoi(each->path().filename());
    sockaddr_ll bound{};
    socklen_t size = sizeof bound;
    if (getsockname(number, reinterpret_cast<sockaddr*>(&bound), &size) != 0 ||
        bound.sll_family != AF_PACKET || !std::cmp_equal(bound.sll_ifindex, interface))
      continue;
    int error = 0;
    size = sizeof error;
    getsockopt(number, SOL_SOCKET, SO_ERROR, &error, &size);
  }
}

Channels channels_of(const std::string& interface) {
  ethtool_channels answer{.cmd = ETHTOOL_GCHANNELS};
  ifreq request{};
  interface.copy(request.ifr_name, sizeof request.ifr_name - 1);
  request.ifr_data = reinterpret_cast<char*>(&answer);
  const Descriptor asking(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (ioctl(asking.get(), SIOCETHTOOL, &request) != 0) return {};
  const auto with_combined = [&](uint32_t count) {
    return static_cast<uint16_t>(std::max(1U, answer.combined_count + count));
  };
  return {.rx = with_combined(answer.rx_count), .tx = with_combined(answer.tx_count)};
}

Membership::Membership(unsigned interface, Kind kind)
    : socket_(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)) {
  packet_mreq request{.mr_ifindex = static_cast<int>(interface), .mr_type = PACKET_MR_ALLMULTI};
  if (kind == kEverything) request.mr_type = PACKET_MR_PROMISC;
  setsockopt(socket_.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request);
}

}  // namespace braid
