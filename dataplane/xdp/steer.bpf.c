// Runs in the kernel for every frame of a shared interface. Braid gets labelled frames, its own
// tunnels and LSP ping; Linux gets all the rest.
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>
// These two need the kernel's types first.
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "steering_key.h"

enum { kMaxTags = 2, kMaxExtensions = 4 };
enum { kEchoPort = 3503, kEspPort = 4500, kGrePort = 4754, kMplsPort = 6635 };

struct {
  __uint(type, BPF_MAP_TYPE_XSKMAP);
  __type(key, __u32);
  __type(value, __u32);
} sockets SEC(".maps");  // by queue

struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __type(key, struct SteeringKey);
  __type(value, __u8);
} wanted SEC(".maps");

struct Packet {
  struct SteeringKey key;
  __u8 protocol;
  __u8 is_fragment;
  __u8 to_loopback;
};

/// Each returns what follows the IP header, or null.
static __always_inline void* read_ipv4(struct iphdr* ip, void* end, struct Packet* packet) {
  if ((void*)(ip + 1) > end || ip->ihl < 5) return 0;
  __builtin_memcpy(packet->key.addresses, (__u8*)ip + offsetof(struct iphdr, saddr), 8);
  packet->protocol = ip->protocol;
  packet->is_fragment = (ip->frag_off & bpf_htons(0x3FFF)) != 0;
  packet->to_loopback = packet->key.addresses[4] == 127;
  return (__u8*)ip + ip->ihl * 4;
}

static __always_inline void* read_ipv6(struct ipv6hdr* ip, void* end, struct Packet* packet) {
  if ((void*)(ip + 1) > end) return 0;
  __builtin_memcpy(packet->key.addresses, (__u8*)ip + offsetof(struct ipv6hdr, saddr), 32);
  packet->key.v6 = 1;
  const __be32* to = ip->daddr.in6_u.u6_addr32;
  packet->to_loopback = (to[0] | to[1]) == 0 &&
                        (to[2] == 0 ? to[3] == bpf_htonl(1)
                                    : to[2] == bpf_htonl(0xFFFF) && bpf_ntohl(to[3]) >> 24 == 127);

  __u8 protocol = ip->nexthdr;
  __u8* next = (__u8*)(ip + 1);
  for (int n = 0; n < kMaxExtensions && !packet->is_fragment; ++n) {
    packet->is_fragment = protocol == IPPROTO_FRAGMENT;
    if (!packet->is_fragment && protocol != IPPROTO_HOPOPTS && protocol != IPPROTO_ROUTING &&
        protocol != IPPROTO_DSTOPTS)
      break;
    if ((void*)(next + 2) > end) return 0;
    protocol = next[0];
    next += 8 + next[1] * 8;
  }
  packet->protocol = protocol;
  return next;
}

static __always_inline int is_wanted(struct Packet* packet, enum SteeringKind kind) {
  packet->key.kind = kind;
  return bpf_map_lookup_elem(&wanted, &packet->key) != 0;
}

static __always_inline int takes_udp(struct Packet* packet, struct udphdr* udp, void* end) {
  if (packet->is_fragment || (void*)(udp + 1) > end) return 0;
  const __u32* spi = (__u32*)(udp + 1);
  switch (bpf_ntohs(udp->dest)) {
    case kMplsPort:
      return is_wanted(packet, kSteerMplsInUdp);
    case kGrePort:
      return is_wanted(packet, kSteerGreInUdp);
    case kEspPort:  // IKE and its keep-alives share the port, and stay the host's (RFC 3948 §2)
      return bpf_ntohs(udp->len) >= sizeof *udp + sizeof *spi && (void*)(spi + 1) <= end &&
             *spi != 0 && is_wanted(packet, kSteerEsp);
    case kEchoPort:  // a request whose last label the previous hop has popped
      return packet->to_loopback;
    case kSteerProbePort:
      __builtin_memset(packet->key.addresses, 0, 4);
      if (packet->key.v6) __builtin_memset(packet->key.addresses, 0, 16);
      return udp->source == bpf_htons(kEchoPort) && is_wanted(packet, kSteerEchoReply);
    default:
      return 0;
  }
}

static __always_inline int takes_ip(__be16 type, void* header, void* end) {
  struct Packet packet = {};
  void* transport = 0;
  if (type == bpf_htons(ETH_P_IP)) transport = read_ipv4(header, end, &packet);
  if (type == bpf_htons(ETH_P_IPV6)) transport = read_ipv6(header, end, &packet);
  if (!transport) return 0;
  switch (packet.protocol) {
    case IPPROTO_IPIP:
    case IPPROTO_IPV6:
    case IPPROTO_MPLS:
      return is_wanted(&packet, kSteerIp);
    case IPPROTO_GRE:
      return is_wanted(&packet, kSteerGre);
    case IPPROTO_ESP:
      return is_wanted(&packet, kSteerEsp);
    case IPPROTO_UDP:
      return takes_udp(&packet, transport, end);
    default:
      return 0;
  }
}

static __always_inline int is_tag(__be16 type) {
  return type == bpf_htons(ETH_P_8021Q) || type == bpf_htons(ETH_P_8021AD) ||
         type == bpf_htons(ETH_P_QINQ1);
}

SEC("xdp")
int braid_steer(struct xdp_md* frame) {
  void* end = (void*)(long)frame->data_end;
  __be16* type = (void*)(long)frame->data + 2 * ETH_ALEN;
  if ((void*)(type + 1) > end) return XDP_PASS;
  for (int n = 0; n < kMaxTags && is_tag(*type); ++n) {
    type += 2;
    if ((void*)(type + 1) > end) return XDP_PASS;
  }
  if (*type != bpf_htons(ETH_P_MPLS_UC) && !takes_ip(*type, type + 1, end)) return XDP_PASS;
  return bpf_redirect_map(&sockets, frame->rx_queue_index, XDP_PASS);
}
