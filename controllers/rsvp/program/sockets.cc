#include "controllers/rsvp/program/sockets.h"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/ioctl.h>

#include "common/checksum.h"
#include "controllers/rsvp/wire/fields.h"

namespace braid::rsvp {
namespace {

constexpr size_t kIpHeaderSize = 20;
constexpr uint32_t kRouterAlert = 0x94'04'0000;  // RFC 2113
constexpr uint8_t kControlClass = 6;
constexpr uint32_t kLeastMtu = 576;

Descriptor open_socket(int family, int type, int protocol, std::span<sock_filter> filter) {
  const int number = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
  if (number < 0 && errno == EPERM) throw std::runtime_error("RSVP needs root, or CAP_NET_RAW");
  Descriptor opened(number, "cannot open a socket for RSVP");
  const sock_fprog program{static_cast<uint16_t>(filter.size()), filter.data()};
  checked(setsockopt(number, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program),
          "cannot filter a socket");
  constexpr int kRoom = 8 << 20;
  if (setsockopt(number, SOL_SOCKET, SO_RCVBUFFORCE, &kRoom, sizeof kRoom) < 0)
    setsockopt(number, SOL_SOCKET, SO_RCVBUF, &kRoom, sizeof kRoom);
  return opened;
}

Descriptor open_frames() {
  auto whole_rsvp = std::to_array<sock_filter>({
      BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 9),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_RSVP, 0, 3),
      BPF_STMT(BPF_LD | BPF_H | BPF_ABS, 6),
      BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, 0x3FFF, 1, 0),
      BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  });
  return open_socket(AF_PACKET, SOCK_DGRAM, htons(ETH_P_IP), whole_rsvp);
}

/// With IP_ROUTER_ALERT, Linux forwards no Path behind this program's back.
Descriptor open_raw() {
  auto large = std::to_array<sock_filter>({
      BPF_STMT(BPF_LD | BPF_H | BPF_ABS, 2),
      BPF_JUMP(BPF_JMP | BPF_JGT | BPF_K, kLeastMtu, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  });
  Descriptor opened = open_socket(AF_INET, SOCK_RAW, IPPROTO_RSVP, large);
  const int on = 1;
  for (const int option : {IP_HDRINCL, IP_ROUTER_ALERT, IP_PKTINFO, IP_RECVFRAGSIZE})
    checked(setsockopt(opened.get(), IPPROTO_IP, option, &on, sizeof on), "cannot set up a socket");
  return opened;
}

bool has_router_alert(Bytes options) {
  while (options.size() >= 2 && options[0] != kRouterAlert >> 24) {
    const size_t size = options[0] == 1 ? 1 : options[1];
    if (options[0] == 0 || size == 0 || size > options.size()) return false;
    options = options.subspan(size);
  }
  return options.size() >= 2;
}

sockaddr_in socket_address(Ipv4 address) {
  return {.sin_family = AF_INET, .sin_addr = {htonl(raw(address))}};
}

}  // namespace

Sockets::Sockets(const LinuxView& linux_view, const Settings& settings)
    : linux_view_(linux_view), settings_(settings), frames_(open_frames()), raw_(open_raw()) {}

void Sockets::add_descriptors(std::vector<pollfd>& to) const {
  to.insert(to.end(), {{frames_.get(), POLLIN}, {raw_.get(), POLLIN}});
}

void Sockets::pass_up(Bytes ip, unsigned interface,
                      const std::function<void(const Packet&)>& take) const {
  if (ip.size() < kIpHeaderSize || ip[0] >> 4 != 4 || ip[9] != IPPROTO_RSVP) return;
  const size_t header = size_t{4} * (ip[0] & 0xF);
  const size_t whole = load<Be16>(&ip[2]).value();
  if (header < kIpHeaderSize || whole < header || whole > ip.size() ||
      !is_valid_sum(ones_complement_sum(ip.first(header))))
    return;
  Reader addresses(ip.subspan(12));
  const Packet packet{addresses.address(), addresses.address(),
                      packed(ip.first(whole).subspan(header)), linux_view_.name_of(interface)};
  if (settings_.is_own(packet.destination) ||
      has_router_alert(ip.first(header).subspan(kIpHeaderSize)))
    take(packet);
}

void Sockets::receive(const std::function<void(const Packet&)>& take) {
  constexpr int kAtOnce = 1024;
  for (int count = 0; count < kAtOnce; ++count) {
    sockaddr_ll from{};
    socklen_t length = sizeof from;
    const ssize_t size = recvfrom(frames_.get(), buffer_.data(), buffer_.size(), 0,
                                  reinterpret_cast<sockaddr*>(&from), &length);
    if (size < 0) break;
    if (from.sll_pkttype == PACKET_HOST)
      pass_up(Bytes(buffer_).first(size), from.sll_ifindex, take);
  }
  for (int count = 0; count < kAtOnce; ++count) {
    iovec space{buffer_.data(), buffer_.size()};
    alignas(cmsghdr) std::array<uint8_t, 128> notes{};
    msghdr message{.msg_iov = &space,
                   .msg_iovlen = 1,
                   .msg_control = notes.data(),
                   .msg_controllen = notes.size()};
    const ssize_t size = recvmsg(raw_.get(), &message, 0);
    if (size < 0) break;
    unsigned interface = 0;
    bool is_reassembled = false;
    for (cmsghdr* note = CMSG_FIRSTHDR(&message); note != nullptr;
         note = CMSG_NXTHDR(&message, note)) {
      if (note->cmsg_type == IP_PKTINFO) interface = load<in_pktinfo>(CMSG_DATA(note)).ipi_ifindex;
      is_reassembled |= note->cmsg_type == IP_RECVFRAGSIZE;
    }
    if (is_reassembled) pass_up(Bytes(buffer_).first(size), interface, take);
  }
}

/// Linux does not fragment a packet that comes with its header.
bool Sockets::send(const Packet& packet) {
  const Interface* interface = settings_.interface_named(packet.interface);
  const size_t header = kIpHeaderSize + (packet.has_router_alert ? 4 : 0);
  const size_t mtu = std::max(interface == nullptr ? 1400 : interface->mtu, kLeastMtu);
  const size_t room = mtu - header - 4 * packet.by.labels.size();
  last_id_ = last_id_ % UINT16_MAX + 1;
  bool is_sent = true;
  for (Bytes rest = packet.message; !rest.empty();) {
    const size_t size = rest.size() <= room ? rest.size() : room & ~size_t{7};
    const size_t offset = (packet.message.size() - rest.size()) / 8;
    Buffer ip =
        packed(static_cast<uint8_t>(0x40 | header / 4), uint8_t{kControlClass << 5},
               static_cast<uint16_t>(header + size), last_id_,
               static_cast<uint16_t>(offset | (size < rest.size() ? 0x2000 : 0)), packet.ttl,
               uint8_t{IPPROTO_RSVP}, uint16_t{0}, packet.source, packet.destination);
    if (packet.has_router_alert) put(ip, kRouterAlert);
    store(&ip[10], static_cast<uint16_t>(~ones_complement_sum(ip)));
    put(ip, rest.first(size));
    rest = rest.subspan(size);
    is_sent &= packet.by.labels.empty() ? send_ip(ip, packet) : send_labelled(ip, packet);
  }
  return is_sent;
}

/// Linux routes by the socket address, whatever the header says.
bool Sockets::send_ip(Bytes ip, const Packet& packet) const {
  const sockaddr_in to =
      socket_address(packet.by.neighbor == Ipv4::kNone ? packet.destination : packet.by.neighbor);
  return sendto(raw_.get(), ip.data(), ip.size(), packet.interface.empty() ? 0 : MSG_DONTROUTE,
                reinterpret_cast<const sockaddr*>(&to), sizeof to) >= 0;
}

/// Linux knows the neighbour's MAC from the messages of the bypass itself.
bool Sockets::send_labelled(Bytes ip, const Packet& packet) const {
  arpreq neighbor{};
  store(&neighbor.arp_pa, socket_address(packet.by.neighbor));
  packet.interface.copy(neighbor.arp_dev, sizeof neighbor.arp_dev - 1);
  if (ioctl(raw_.get(), SIOCGARP, &neighbor) < 0 || (neighbor.arp_flags & ATF_COM) == 0)
    return false;
  sockaddr_ll to{.sll_family = AF_PACKET,
                 .sll_protocol = htons(ETH_P_MPLS_UC),
                 .sll_ifindex = static_cast<int>(linux_view_.links.index_of(packet.interface)),
                 .sll_halen = ETH_ALEN};
  std::memcpy(to.sll_addr, neighbor.arp_ha.sa_data, ETH_ALEN);
  Buffer frame;
  for (const uint32_t& label : packet.by.labels)
    put(frame,
        label << 12 | kControlClass << 9 | (&label == &packet.by.labels.back() ? 0x1FF : 0xFF));
  put(frame, ip);
  return sendto(frames_.get(), frame.data(), frame.size(), 0,
                reinterpret_cast<const sockaddr*>(&to), sizeof to) >= 0;
}

Ipv4 Sockets::next_hop_to(Ipv4 address) const {
  Ipv4 next_hop{};
  netlink_.ask(RTM_GETROUTE, 0, raw_bytes(rtmsg{.rtm_family = AF_INET, .rtm_dst_len = 32}), RTA_DST,
               raw_bytes(Be32(raw(address))), [&](uint16_t type, Bytes message) {
                 if (type != RTM_NEWROUTE || message.size() < sizeof(rtmsg)) return;
                 const auto gateway =
                     netlink_value<Be32>(message.subspan(sizeof(rtmsg)), RTA_GATEWAY);
                 next_hop = gateway ? Ipv4{gateway->value()} : address;
               });
  return next_hop;
}

}  // namespace braid::rsvp
