#pragma once

#include "controllers/reference/proto/topology.pb.h"
#include "controllers/rsvp/te/lsa.h"

namespace braid::rsvp {

struct LsaKey {
  static constexpr uint8_t kStandardType = 1;
  static constexpr Ipv4 kIsisArea{UINT32_MAX};

  bool is_standard() const { return id >> 24 == kStandardType; }
  auto operator<=>(const LsaKey&) const = default;

  Ipv4 area{};
  Ipv4 router{};
  uint32_t id = 0;  // the opaque type, and then an instance
};

/// What the routers of this node's areas have flooded.
class TeDatabase {
 public:
  struct Edge {
    LsaKey lsa;
    TeLink link;
  };
  /// As the planner takes it, with the links that both ends confirm.
  struct Map {
    controller::Network network;
    std::vector<Edge> edges;                       // by way
    std::vector<Ipv4> router_ids;                  // by node
    std::map<Ipv4, controller::NodeId> nodes;      // by any of their addresses
    std::multimap<Ipv4, controller::Way> ways_to;  // by the address that they lead to
  };

  void put(const LsaKey& key, TeLsa lsa);
  void erase(const LsaKey& key);
  void erase_if(const auto& is_unwanted) {
    if (std::erase_if(lsas_, [&](const auto& each) { return is_unwanted(each.first); }) > 0)
      touch(true);
  }
  /// `nodes` and `plain_up_to_mbps`, and what to assume of a router that floods no capabilities.
  void assume(topology::File settings, topology::Legacy legacy, Ipv4 own_id);

  const std::map<LsaKey, TeLsa>& lsas() const { return lsas_; }
  const Map& map() const;
  /// The file's name for the router with that address, or else the address.
  std::string name_of(Ipv4 address) const;
  /// The first rises with each change, and the second not with one of reservations alone.
  uint64_t version() const { return version_; }
  uint64_t topology_version() const { return topology_version_; }

 private:
  Map draw() const;
  void touch(bool is_topology);

  std::map<LsaKey, TeLsa> lsas_;
  topology::File settings_;
  topology::Legacy legacy_ = topology::LEGACY_MULTIPATH;
  Ipv4 own_id_{};
  uint64_t version_ = 0;
  uint64_t topology_version_ = 0;
  mutable std::optional<Map> map_;
};

}  // namespace braid::rsvp
