// Explicit and recorded routes (RFC 3209 §4.3 and §4.4).
#pragma once

#include <absl/functional/function_ref.h>

#include <set>

#include "controllers/rsvp/neighbors/context.h"
#include "controllers/rsvp/te/path_finder.h"

namespace braid::rsvp {

/// The next hop of Linux's route to an address, or kNone.
using IpRoutes = std::function<Ipv4(Ipv4)>;

/// Where a Path goes from here.
struct Onward {
  Cause refusal;
  Ipv4 next_hop{};  // kNone at the egress
  Route route;
  bool is_expanded = false;
};

class RouteFollower {
 public:
  RouteFollower(const Context& context, PathFinder& finder, IpRoutes ip_routes)
      : context_(context), finder_(finder), ip_routes_(std::move(ip_routes)) {}

  /// §4.3.4.1. `request` has what the session knows, in case a loose hop must be expanded.
  Onward follow(const Message& path, bool is_ingress, absl::FunctionRef<PathRequest()> request);

 private:
  Onward follow_strict(Route route) const;
  Onward expand(const Message& path, const Route& route, PathRequest request);

  const Context& context_;
  PathFinder& finder_;
  IpRoutes ip_routes_;
};

/// The LSP Multipath Attributes TLV. Throws a Problem if it is malformed.
std::optional<controller::Attributes> multipath_of(const Message& path, const Settings& settings);

struct RecordedRouter {
  Ipv4 id{};  // or else the address that it has recorded
  std::optional<uint32_t> label;
  uint8_t flags = 0;
};
std::vector<RecordedRouter> routers_in(const Route& recorded, const PathFinder& finder);

/// The addresses that an LSP's links lead to, from `here` on. The recorded route has those that
/// others have chosen. Where it names only the routers, each link between them counts.
std::set<Ipv4> links_taken(Ipv4 here, const Route& route, const Route& recorded,
                           const PathFinder& finder);

/// RFC 4090 §6.4.4.
Route route_from_merge_point(Route route, Ipv4 merge_point, const PathFinder& finder);

}  // namespace braid::rsvp
