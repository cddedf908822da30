// The body of a traffic-engineering LSA (RFC 3630, 4203, 5786), with the multipath capabilities of
// draft-villamizar-mpls-multipath-extn-00 §2.1 and §2.2.
#pragma once

#include "controllers/rsvp/settings.h"

namespace braid::rsvp {

/// The most that the planner takes.
inline constexpr double kLargestMbps = 1e8;

/// One direction of a link.
struct TeLink {
  bool operator==(const TeLink&) const = default;

  bool is_multi_access = false;
  Ipv4 link_id{};  // the neighbour's router ID, or the designated router's address
  Ipv4 local{};
  Ipv4 remote{};
  uint32_t metric = 1;
  double bandwidth_mbps = kUnlimited;
  std::optional<Unreserved> unreserved;
  uint32_t colors = 0;
  std::vector<uint32_t> risks;
  std::optional<controller::Capabilities> multipath;
};

struct TeLsa {
  bool operator==(const TeLsa&) const = default;

  Ipv4 router_address{};
  std::optional<controller::Capabilities> multipath;
  std::vector<TeLink> links;
};

Buffer encode_lsa(const TeLsa& lsa, const CodePoints& code_points);
/// Throws Malformed. A capability that cannot be one is left out, since its code point may be
/// another experiment's.
TeLsa decode_lsa(Bytes body, const CodePoints& code_points);

}  // namespace braid::rsvp
