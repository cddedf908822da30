// Everything that forwarding reads. Apart from meters and outages, none of it changes while a burst
// is under way.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "pipelines/tables/bucket_table.h"
#include "pipelines/tables/edge.h"
#include "pipelines/tables/hash_seed.h"
#include "pipelines/tables/label_index.h"
#include "pipelines/tables/meter.h"
#include "pipelines/tables/outages.h"
#include "pipelines/tables/prefixes.h"
#include "pipelines/tables/route.h"
#include "pipelines/wire/ethernet.h"
#include "pipelines/wire/ip_packet.h"

namespace braid {

/// A set of ports, one bit each, and one more for frames that need a closer look.
using Exits = uint64_t;
inline constexpr Exits kMixedExits = Exits{1} << kMaxPorts;
inline constexpr Exits kTunnelExit = kMixedExits << 1;  // the frame has still to be encapsulated

class Sampler;
struct Taps;
struct TunnelIndex;

/// What a kernel needs of an attachment circuit. It lies in the place of its link's header.
struct PlainCircuit {
  enum Flag : uint32_t {
    kIsPlain = 1,  // in raw mode, with one tag at most
    kControlWord = 2,
    kFlowLabel = 4,
  };

  std::array<Be16, 2> tag;  // zeros for a whole port
  uint32_t flags;
};

/// A link, resolved.
struct alignas(32) Adjacency {
  std::array<uint8_t, 16> header;  // both MACs, then the outer tag or the ethertype of MPLS
  Exits exits;                     // the port's bit, and kMixedExits for several queues or a LAG
  uint16_t max_frame;              // header and MTU; 0 while the link is down
  uint16_t max_untagged_frame;     // max_frame, but 0 unless a plain swap can use the link
  uint8_t header_size;
  PortId port;
  uint16_t inner_vlan : 12;
  uint16_t marks_priority : 1;  // its tags' priority is the traffic class
  uint16_t adds_null : 1;
  bool is_bundle : 1;
  bool enters_lsp : 1;  // a forwarding adjacency, which is a tunnel with no Encapsulation

  /// `marks_priority` in the last word, which kernels read whole.
  static constexpr uint32_t kMarksPriority = 1U << 28;

  bool up() const { return max_frame != 0; }
  bool is_tunnel() const { return exits == kTunnelExit; }

  /// MPLS-in-UDP puts IP under explicit null.
  size_t unlabelled_overhead() const { return adds_null != 0 ? kEntrySize : 0; }

  /// Writes the link's header in front of `payload`, and returns its start.
  uint8_t* write_header(uint8_t* payload, Be16 type, uint8_t tc) const {
    const size_t size = header_size;
    uint8_t* last_tag = payload - sizeof type - kVlanTagSize;
    if (inner_vlan != 0) [[unlikely]] {
      store(payload - size, header);
      store(last_tag, std::array{ethertype::kVlan, Be16(inner_vlan)});
    } else {
      // Without a VLAN tag the second copy repeats the end of the first.
      std::memcpy(payload - size, header.data(), kMacsSize);
      std::memcpy(last_tag, &header[size - kEthernetSize + 8], kVlanTagSize);
    }
    store(payload - sizeof type, type);
    if (marks_priority != 0) [[unlikely]]
      set_priority(payload - size, size, tc);
    return payload - size;
  }
};
static_assert(sizeof(Adjacency) == 32);

/// What a plain swap needs of the links with the lowest IDs, which on most nodes are all. It fits
/// in a few vectors.
struct alignas(64) FirstLinks {
  static constexpr uint32_t kCount = 32;
  std::array<uint32_t, kCount> ports;  // the low half of Adjacency::exits
  std::array<uint32_t, kCount> rest;   // max_untagged_frame over the high half
};

struct PortTable {
  // The start of an untagged MPLS frame for this port, and which of those bits must match.
  alignas(16) std::array<uint8_t, 16> usual_header;
  alignas(16) std::array<uint8_t, 16> usual_mask;
  Attachment untagged;
  bool faces_customers;  // so VLANs that are not configured have no attachment
  std::array<uint8_t, 8> queue_by_class;
  uint16_t max_received;  // longer frames may have been cut short by the driver
  uint16_t mtu;
  bool promiscuous;
  bool shutdown;
  bool has_host;  // a twin in Linux
  bool carrier;
  bool up;

  bool is_member;
  PortId lag;            // of a member
  uint8_t member_count;  // 0 unless it is a LAG
  std::array<PortId, kMaxMembers> members;
  std::array<uint16_t, kMaxMembers> share_of_member;
};

struct NodeTable {
  HashSeed seed{};
  uint8_t max_depth = 0;
  uint8_t pipe_ttl = 0;  // of labels pushed under the pipe models (RFC 3443 §3.6)
  bool pop_top_eli = false;
  bool explicit_null_is_pipe = false;
  bool propagates_tc = false;  // from explicit null, and an ELI on top
  ClassMap classes = ClassMap::by_precedence();
};

struct alignas(64) PuntLimits {
  SharedMeter shared;
  const SharedMeter* reserves = nullptr;  // kReserves of them, or null
};

struct Tables {
  const Cell* labels;  // each label's route
  LabelIndex label_index;
  const BucketTable* bucket_tables;
  const BucketTableId* backups;  // each bucket table's backup group, or kFirstHop
  const Adjacency* adjacencies;
  const LinkDetail* link_details;
  const PortTable* ports;
  const Attachment* vlans;              // by port and VLAN
  const InnerAttachments* inner_vlans;  // null if there are none
  PrefixTables prefixes;
  const NodeTable* node;
  const std::byte* arena;
  const PuntLimits* punt_limits;  // by class
  const Outages* outages;
  uint64_t outages_seen;  // the revision that the adjacencies and bucket tables allow for
  uint64_t generation;
  const TunnelIndex* tunnels;  // null if none can arrive
  const Taps* taps;            // null unless frames are being captured
  Sampler* sampler;            // null without sFlow
  Exits clamping;  // the ports with an interface that has a `tcp_mss`, and any such tunnel
  bool has_bundles_or_tunnels;  // or LAGs
  bool has_protected_tunnels;
  bool has_adaptive_tables;
  bool has_host_interfaces;
  bool classes_by_precedence;  // as the kernels take them
  bool has_many_routes;        // too many to stay in the cache
  FirstLinks first_links;

  bool has_unseen_outages() const { return outages->revision() != outages_seen; }

  Cell find(Label label) const { return labels[raw(label)]; }
  const Route& route(Cell cell) const { return *at<Route>(cell); }
  const BucketTable& bucket_table(BucketTableId id) const { return bucket_tables[raw(id)]; }
  const Adjacency& adjacency(LinkId id) const { return adjacencies[raw(id)]; }
  const LinkDetail& detail(LinkId id) const { return link_details[raw(id)]; }
  const PortTable& port(PortId id) const { return ports[raw(id)]; }

  /// The port whose frames those of a device are.
  PortId receiver_of(PortId id) const {
    return port(id).is_member && outages->collects(id) ? port(id).lag : id;
  }
  const Attachment& attachment(PortId id, uint16_t vlan, uint16_t inner_vlan = 0) const {
    if (inner_vlan != 0 && inner_vlans != nullptr) [[unlikely]] {
      const auto found = inner_vlans->find(InnerAttachments::key_of(id, vlan, inner_vlan));
      if (found != inner_vlans->end()) return found->second;
    }
    const Attachment& untagged = port(id).untagged;
    if (vlan == 0 || untagged.role == Attachment::Role::kPseudowire) return untagged;
    const Attachment& own = vlans[raw(id) * kVlans + vlan];
    return own.role != Attachment::Role::kUnset || port(id).faces_customers ? own : untagged;
  }

  const Attachment& attachment(PortId id, const LinkHeader& header) const {
    return attachment(id, header.vlan, header.inner_vlan);
  }

  bool leads_to_customer(LinkId id) const {
    const Adjacency& link = adjacency(id);
    if (!port(link.port).faces_customers || link.is_tunnel()) [[likely]]
      return false;
    return attachment(link.port, load<Be16>(&link.header[kEthernetSize]).value(), link.inner_vlan)
               .role == Attachment::Role::kCustomer;
  }

  template <class T>
  const T* at(Cell cell) const {
    return reinterpret_cast<const T*>(arena + size_t{raw(cell)} * kCellSize);
  }

  uint32_t hop_number(const BucketTable& of, uint32_t bucket) const {
    if (of.outside == Cell{}) [[likely]]
      return of.hop_in_runs(bucket);
    if (of.outside_runs() == 0) return at<uint8_t>(of.outside)[bucket];
    const std::span runs(at<Run>(of.outside), of.outside_runs());
    return std::ranges::upper_bound(runs, bucket, {}, &Run::end)->hop;
  }

  /// The first of the next hops among which a route chooses at present.
  Cell first_hop(Cell of) const {
    const Cell shared = bucket_table(route(of).buckets).hops;
    return shared != Cell{} ? shared : own_hops(of);
  }
};

/// Makes a packet's DSCP one of class `tc`, unless it is already.
inline void set_class(uint8_t* header, uint8_t tc, const ClassMap& classes) {
  if (classes.tc_by_dscp[dscp_of(header)] != tc) set_dscp(header, classes.dscp_by_tc[tc]);
}

}  // namespace braid
