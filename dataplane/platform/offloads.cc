#include "dataplane/platform/offloads.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/net_namespace.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>

#include <filesystem>
#include <future>

#include "common/descriptor.h"
#include "common/kernel_links.h"

namespace braid {
namespace {

/// In the calling thread's network namespace.
bool has_offload(const std::string& interface, uint32_t question, uint32_t bits = UINT32_MAX) {
  ethtool_value answer{.cmd = question};
  ifreq request{};
  interface.copy(request.ifr_name, sizeof request.ifr_name - 1);
  request.ifr_data = reinterpret_cast<char*>(&answer);
  const Descriptor asking(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  return ioctl(asking.get(), SIOCETHTOOL, &request) == 0 && (answer.data & bits) != 0;
}

/// The file by which `ip netns` knows it, or none.
std::filesystem::path file_of_namespace(int32_t id, const Netlink& netlink) {
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator("/run/netns", absent)) {
    const Descriptor file(open(entry.path().c_str(), O_RDONLY | O_CLOEXEC));
    std::optional<int32_t> found;
    netlink.ask(RTM_GETNSID, 0, raw_bytes(uint32_t{AF_UNSPEC}), NETNSA_FD, raw_bytes(file.get()),
                [&](uint16_t, Bytes message) {
                  found = netlink_value<int32_t>(message.subspan(NLMSG_ALIGNTO), NETNSA_NSID);
                });
    if (found == id) return entry.path();
  }
  return {};
}

/// It may enter another namespace, and so needs a thread of its own.
std::optional<HarmfulOffload> examine_peer(const KernelLink& veth) {
  const char* const effect = "Ping then works, and TCP and UDP through the node do not";
  std::string prefix;
  if (veth.peer_namespace) {
    const std::filesystem::path path = file_of_namespace(*veth.peer_namespace, Netlink());
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (setns(file.get(), CLONE_NEWNET) != 0) {
      return HarmfulOffload{fmt::format("{} is a veth, whose other end leaves checksums unfilled "
                                        "unless it is told otherwise. {}",
                                        veth.name, effect),
                            "ethtool -K OTHER_END tx off"};
    }
    prefix = fmt::format("ip netns exec {} ", path.filename().string());
  }
  std::array<char, IF_NAMESIZE> name{};
  if (if_indextoname(veth.peer.value_or(0), name.data()) == nullptr ||
      !has_offload(name.data(), ETHTOOL_GTXCSUM))
    return std::nullopt;
  return HarmfulOffload{
      fmt::format("the other end of {} leaves checksums unfilled. {}", veth.name, effect),
      fmt::format("{}ethtool -K {} tx off", prefix, name.data())};
}

}  // namespace

bool strips_vlan_tags(const std::string& interface) {
  return has_offload(interface, ETHTOOL_GFLAGS, ETH_FLAG_RXVLAN);
}

std::vector<HarmfulOffload> harmful_offloads(const std::string& interface, bool is_packet_socket) {
  std::vector<HarmfulOffload> found;
  if (is_packet_socket && has_offload(interface, ETHTOOL_GGRO)) {
    found.push_back(
        {fmt::format("{} merges TCP segments into frames that are too large to forward", interface),
         fmt::format("ethtool -K {} gro off", interface)});
  }
  const KernelLinks links = KernelLinks::read(Netlink());
  const auto link = links.find(links.index_of(interface));
  if (link == links.end() || !link->second.peer) return found;
  if (const auto fault = std::async(std::launch::async, examine_peer, link->second).get())
    found.push_back(*fault);
  return found;
}

}  // namespace braid
