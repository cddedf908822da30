// Asks the controller's planner for paths through the traffic-engineering database.
#pragma once

#include <functional>

#include "controllers/rsvp/te/database.h"

namespace braid::rsvp {

struct PathRequest {
  controller::Intent intent;  // without its nodes and colours
  Affinities affinities;
  Ipv4 target{};
  std::vector<Ipv4> avoided;  // each a link's address, or else a router's ID
  std::vector<Ipv4> closed;   // addresses of routers that the path must not cross
  /// What the session holds already and will share, by the address that a link leads to.
  std::map<Ipv4, double> shared_mbps;
  /// After a restart, it is not known which reservations are the session's own.
  bool ignores_reservations = false;
  Ipv4 first_hop{};
};

struct FoundPaths {
  struct Path {
    std::vector<Ipv4> hops;
    double mbps = 0;
  };

  std::vector<Path> paths;  // one, or the sub-LSPs
  std::string problem;
};

class PathFinder {
 public:
  /// What this node itself knows of the link to a neighbour. Nothing if it cannot be used.
  using OwnLinks = std::function<std::optional<Unreserved>(Ipv4 neighbor)>;

  PathFinder(const TeDatabase& database, const Settings& settings, OwnLinks own_links)
      : database_(database), settings_(settings), own_links_(std::move(own_links)) {}

  const TeDatabase& database() const { return database_; }
  /// kNone if the database has no router with that address.
  Ipv4 router_of(Ipv4 address) const;
  /// The addresses that this node's links lead to.
  std::vector<Ipv4> neighbors() const;
  /// Whether a link from one router to another leads to that address.
  bool is_link(Ipv4 from, Ipv4 to, Ipv4 address) const;
  /// The addresses that the links from one router to another lead to. It looks at every link.
  std::vector<Ipv4> links_between(Ipv4 from, Ipv4 to) const;
  /// Nothing if the database lacks one of the links.
  std::optional<controller::Length> length_of(const std::vector<Ipv4>& hops) const;

  FoundPaths find(const PathRequest& request, Time now) const;
  /// Until their routers flood them, these reservations count toward least and most fill.
  void expect(const FoundPaths& found, Time now);

 private:
  struct Expected {
    double mbps = 0;
    Time until;
    std::optional<Unreserved> flooded;  // at the time
  };

  double reserved_on(controller::Way way, const PathRequest& request, Time now) const;
  void remove_links(const PathRequest& request, controller::Topology& topology) const;

  const TeDatabase& database_;
  const Settings& settings_;
  OwnLinks own_links_;
  std::map<Ipv4, Expected> expected_;
};

}  // namespace braid::rsvp
