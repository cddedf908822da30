// Runs in the kernel for every frame of a shared interface. Braid gets labelled frames, its own
// tunnels with the ICMP about their size, LSP ping and its own BFD, and where asked the
// customers' traffic. Linux gets all the rest.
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
enum { kBfdPort = 3784, kEchoPort = 3503, kEspPort = 4500, kGrePort = 4754, kMplsPort = 6635 };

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

struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, 1 << 16);
  __type(key, struct SteeringTags);
  __type(value, struct SteeringPlace);
} places SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct SteeringSettings);
} settings SEC(".maps");

struct Datagram {
  struct SteeringKey key;
  __u16 unused;
  __u32 id;
};

/// The fragmented UDP datagrams whose first fragment was a tunnel's. Only that one has the ports.
struct {
  __uint(type, BPF_MAP_TYPE_LRU_HASH);
  __uint(max_entries, 1024);
  __type(key, struct Datagram);
  __type(value, __u8);
} datagrams SEC(".maps");

struct Packet {
  struct SteeringKey key;
  __u32 id;
  __u8 protocol;
  __u8 is_fragment;
  __u8 is_later_fragment;
  __u8 to_loopback;
};

/// Each returns what follows the IP header, or null.
static __always_inline void* read_ipv4(struct iphdr* ip, void* end, struct Packet* packet) {
  if ((void*)(ip + 1) > end || ip->ihl < 5) return 0;
  __builtin_memcpy(packet->key.addresses, (__u8*)ip + offsetof(struct iphdr, saddr), 8);
  packet->protocol = ip->protocol;
  packet->is_fragment = (ip->frag_off & bpf_htons(0x3FFF)) != 0;
  packet->is_later_fragment = (ip->frag_off & bpf_htons(0x1FFF)) != 0;
  packet->id = ip->id;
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
    if ((void*)(next + 8) > end) return 0;
    protocol = next[0];
    packet->is_later_fragment =
        packet->is_fragment && (*(__be16*)(next + 2) & bpf_htons(0xFFF8)) != 0;
    packet->id = *(__u32*)(next + 4);
    next += 8 + next[1] * 8;
  }
  packet->protocol = protocol;
  return next;
}

static __always_inline int is_wanted(struct Packet* packet, enum SteeringKind kind) {
  packet->key.kind = kind;
  return bpf_map_lookup_elem(&wanted, &packet->key) != 0;
}

/// The kind of tunnel that a packet would belong to. Not for a later fragment of UDP.
static __always_inline enum SteeringKind kind_of(__u8 protocol, struct udphdr* udp, void* end) {
  if (protocol == IPPROTO_IPIP || protocol == IPPROTO_IPV6 || protocol == IPPROTO_MPLS)
    return kSteerIp;
  if (protocol == IPPROTO_GRE) return kSteerGre;
  if (protocol == IPPROTO_ESP) return kSteerEsp;
  if (protocol != IPPROTO_UDP || (void*)(udp + 1) > end) return kSteerNothing;
  const __u32* spi = (__u32*)(udp + 1);
  switch (bpf_ntohs(udp->dest)) {
    case kMplsPort:
      return kSteerMplsInUdp;
    case kGrePort:
      return kSteerGreInUdp;
    case kEspPort:  // IKE and its keep-alives share the port, and stay the host's (RFC 3948 §2)
      return bpf_ntohs(udp->len) >= sizeof *udp + sizeof *spi && (void*)(spi + 1) <= end &&
                     *spi != 0
                 ? kSteerEsp
                 : kSteerNothing;
    default:
      return kSteerNothing;
  }
}

static __always_inline int takes_udp_fragment(struct Packet* packet, void* transport, void* end) {
  const struct Datagram datagram = {packet->key, 0, packet->id};
  if (packet->is_later_fragment) return bpf_map_lookup_elem(&datagrams, &datagram) != 0;
  const __u8 present = 1;
  if (is_wanted(packet, kind_of(IPPROTO_UDP, transport, end)))
    return bpf_map_update_elem(&datagrams, &datagram, &present, BPF_ANY) == 0;
  bpf_map_delete_elem(&datagrams, &datagram);  // the ID has come round again
  return 0;
}

static __always_inline int takes_echo(struct Packet* packet, struct udphdr* udp, void* end) {
  if ((void*)(udp + 1) > end) return 0;
  // A request whose last label the previous hop has popped.
  if (udp->dest == bpf_htons(kEchoPort)) return packet->to_loopback;
  if (udp->dest != bpf_htons(kSteerProbePort) || udp->source != bpf_htons(kEchoPort)) return 0;
  __builtin_memset(packet->key.addresses, 0, 4);
  if (packet->key.v6) __builtin_memset(packet->key.addresses, 0, 16);
  return is_wanted(packet, kSteerEchoReply);
}

/// Fragmentation Needed or Packet Too Big about a packet that one of Braid's tunnels has sent.
static __always_inline int takes_icmp(const struct Packet* packet, __u8* icmp, void* end) {
  if (packet->is_fragment || (void*)(icmp + 8) > end) return 0;
  if (packet->key.v6 ? icmp[0] != 2 : icmp[0] != 3 || icmp[1] != 4) return 0;
  struct Packet quoted = {};
  struct udphdr* udp = 0;
  if (packet->key.v6) {
    struct ipv6hdr* ip = (void*)(icmp + 8);
    if ((void*)(ip + 1) > end) return 0;
    __builtin_memcpy(quoted.key.addresses, &ip->saddr, 32);
    quoted.key.v6 = 1;
    quoted.protocol = ip->nexthdr;
    udp = (void*)(ip + 1);
  } else {
    udp = read_ipv4((void*)(icmp + 8), end, &quoted);
  }
  if (!udp || (void*)(udp + 1) > end) return 0;
  // The quote may end before the SPI. IKE's packets come from the port that they go to.
  const int is_esp = quoted.protocol == IPPROTO_UDP && udp->dest == bpf_htons(kEspPort) &&
                     udp->source != udp->dest;
  return is_wanted(&quoted,
                   kSteerTooBig + (is_esp ? kSteerEsp : kind_of(quoted.protocol, udp, end)));
}

static __always_inline int takes_bfd(struct Packet* packet, struct SteeringTags tags) {
  if (!packet->key.v6) __builtin_memset(&packet->key.addresses[4], 0, 4);
  __builtin_memset(&packet->key.addresses[kSteerDetailAt], 0, 16);
  __builtin_memcpy(&packet->key.addresses[kSteerDetailAt], &tags, sizeof tags);
  return is_wanted(packet, kSteerBfd);
}

static __always_inline int takes_ip(__be16 type, struct SteeringTags tags, void* header,
                                    void* end) {
  struct Packet packet = {};
  void* transport = 0;
  if (type == bpf_htons(ETH_P_IP)) transport = read_ipv4(header, end, &packet);
  if (type == bpf_htons(ETH_P_IPV6)) transport = read_ipv6(header, end, &packet);
  if (!transport) return 0;
  if (packet.protocol == (packet.key.v6 ? IPPROTO_ICMPV6 : IPPROTO_ICMP))
    return takes_icmp(&packet, transport, end);
  if (packet.protocol == IPPROTO_UDP && packet.is_fragment)
    return takes_udp_fragment(&packet, transport, end);
  const enum SteeringKind kind = kind_of(packet.protocol, transport, end);
  if (kind != kSteerNothing) return is_wanted(&packet, kind);
  struct udphdr* udp = transport;
  if (packet.protocol != IPPROTO_UDP || (void*)(udp + 1) > end) return 0;
  return udp->dest == bpf_htons(kBfdPort) ? takes_bfd(&packet, tags)
                                          : takes_echo(&packet, udp, end);
}

static __always_inline struct SteeringPlace place_of(struct SteeringTags tags) {
  const struct SteeringPlace* found = bpf_map_lookup_elem(&places, &tags);
  if (found) return *found;
  tags.inner_vlan = 0;
  found = bpf_map_lookup_elem(&places, &tags);
  if (found) return *found;
  tags.vlan = 0;
  found = bpf_map_lookup_elem(&places, &tags);
  return found && found->role == kSteerCircuit ? *found : (struct SteeringPlace){kSteerTransit};
}

static __always_inline int is_discovery(__be16 type, void* header, void* end) {
  enum { kSolicitation = 135, kAdvertisement = 136 };
  const struct ipv6hdr* ip = header;
  const __u8* icmp = (__u8*)(ip + 1);
  if (type != bpf_htons(ETH_P_IPV6) || (void*)(icmp + 1) > end) return type == bpf_htons(ETH_P_ARP);
  return ip->nexthdr == IPPROTO_ICMPV6 && ip->hop_limit == 255 &&
         (*icmp == kSolicitation || *icmp == kAdvertisement);
}

/// RSVP is for each router on its way.
static __always_inline int is_transit(__be16 type, __u32 table, void* header, void* end) {
  struct Packet packet = {};
  struct SteeringKey key = {.kind = kSteerLinux};
  const __u8* to = key.addresses;
  if (type == bpf_htons(ETH_P_IP) && read_ipv4(header, end, &packet)) {
    __builtin_memcpy(key.addresses, &packet.key.addresses[4], 4);
    if (to[0] >= 224) return 0;
  } else if (type == bpf_htons(ETH_P_IPV6) && read_ipv6(header, end, &packet)) {
    __builtin_memcpy(key.addresses, &packet.key.addresses[16], 16);
    key.v6 = 1;
    if (to[0] == 0xFF || (to[0] == 0xFE && (to[1] & 0xC0) == 0x80)) return 0;
  } else {
    return 0;
  }
  if (packet.protocol == IPPROTO_RSVP && table == 0) return 0;
  __builtin_memcpy(&key.addresses[kSteerDetailAt], &table, sizeof table);
  return !bpf_map_lookup_elem(&wanted, &key);
}

static __always_inline int takes_for_edge(struct ethhdr* frame, __be16 type,
                                          struct SteeringTags tags, int hides_vlan, void* header,
                                          void* end) {
  const __u32 first = 0;
  const struct SteeringSettings* own = bpf_map_lookup_elem(&settings, &first);
  if (!own || !own->takes_transit) return 0;
  const struct SteeringPlace place = place_of(tags);
  if (place.role == kSteerCircuit || hides_vlan) return 1;
  if (place.role == kSteerSealed && !is_discovery(type, header, end)) return 1;
  if (place.role == kSteerSealed) return is_transit(type, place.table, header, end);
  if (place.role == kSteerNoTransit) return 0;
  // Any other MAC is that of a group, or of a guest of Linux's.
  __u8 difference = 0;
  for (int n = 0; n < ETH_ALEN; ++n) difference |= frame->h_dest[n] ^ own->mac[n];
  return difference == 0 && is_transit(type, place.table, header, end);
}

static __always_inline int is_tag(__be16 type) {
  return type == bpf_htons(ETH_P_8021Q) || type == bpf_htons(ETH_P_8021AD) ||
         type == bpf_htons(ETH_P_QINQ1);
}

SEC("xdp")
int braid_steer(struct xdp_md* frame) {
  void* end = (void*)(long)frame->data_end;
  struct ethhdr* start = (void*)(long)frame->data;
  __be16* type = (void*)start + 2 * ETH_ALEN;
  if ((void*)(type + 1) > end) return XDP_PASS;
  __u16 vlans[kMaxTags] = {};
  int count = 0;
  for (; count < kMaxTags && is_tag(*type); ++count) {
    type += 2;
    if ((void*)(type + 1) > end) return XDP_PASS;
    vlans[count] = bpf_ntohs(type[-1]) & 0xFFF;
  }
  const struct SteeringTags tags = {vlans[0], vlans[0] == 0 ? 0 : vlans[1]};
  // Linux would skip a tag that has only a priority, and take the next one for the VLAN.
  const int hides_vlan = vlans[0] == 0 && count == kMaxTags;
  if (*type != bpf_htons(ETH_P_MPLS_UC) &&
      !takes_for_edge(start, *type, tags, hides_vlan, type + 1, end) &&
      !takes_ip(*type, tags, type + 1, end))
    return XDP_PASS;
  return bpf_redirect_map(&sockets, frame->rx_queue_index, XDP_PASS);
}
