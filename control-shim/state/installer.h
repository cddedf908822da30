#pragma once

#include <absl/container/flat_hash_map.h>

#include "control-shim/state/plan.h"
#include "dataplane/tables/table_store.h"

namespace braid {

/// Turns checked objects into table entries, and knows which entry each name has.
class Installer {
 public:
  struct InstalledLink {
    LinkId id{};
    std::map<std::string, LinkId> components;  // by port
  };
  struct InstalledJunction {
    SpreadId group{};
    SpreadId backup{};
  };
  struct InstalledPseudowire {
    Place place;
    LinkId circuit{};
    Cell route{};
  };

  Installer(TableStore& store, const Objects& objects) : store_(store), objects_(objects) {}

  /// Drafts the node and the ports as they are at the start.
  void start(const std::vector<PortFacts>& ports);

  /// Drafts a plan that `objects` does not hold yet. Nothing in it can be refused.
  void install(const Plan& plan);

  const InstalledLink& link(const std::string& name) const { return links_.at(name); }
  LinkId link_of(const v1::NextHop& hop) const;
  /// The link that has this adjacency, as itself or as a component; empty if none has.
  std::string link_name(LinkId id) const;
  SpreadId group_id(const std::string& name) const { return groups_.at(name); }
  const InstalledJunction& junction(const std::string& tunnel_id) const {
    return junctions_.at(tunnel_id);
  }
  const std::map<std::string, InstalledPseudowire>& pseudowires() const { return pseudowires_; }
  std::string vrf_name(VrfId id) const;
  PrefixKey prefix_key(const IpRouteKey& key) const;

 private:
  void put(const v1::Node& node);
  void put(const v1::Port& port, const PortFacts& facts);
  void put(const v1::Vrf& vrf);
  void put(const v1::Interface& interface);
  void put(const v1::Link& link);
  void put(const v1::Group& group);
  void put(const internal::Crossing& crossing);
  void put(const v1::Pseudowire& pseudowire);
  void put(const v1::LabelRoute& route);
  void put(const v1::IpRoute& route);
  void erase(VrfKind, const std::string& name);
  void erase(InterfaceKind, const std::string& name);
  void erase(LinkKind, const std::string& name);
  void erase(GroupKind, const std::string& name);
  void erase(CrossingKind, const std::string& tunnel_id);
  void erase(PseudowireKind, const std::string& name);

  void erase(IpRouteKind, const IpRouteKey& key);
  void vacate_labels(const Batch& batch);

  template <class Holder>
  HopSetSpec hop_set_of(const Holder& holder);
  HopSetSpec next_hops_of(const google::protobuf::RepeatedPtrField<v1::NextHop>& hops) const;
  /// The group, which starts empty if it is new.
  SpreadId made(SpreadId& group);
  template <class Object>
  RouteSpec forwarding_spec(const Object& route);
  void put_link(LinkId& id, const AnyLinkSpec& spec);
  void write_edge();
  PortId port_id(const std::string& name) const { return find_port(objects_.ports, "port", name); }
  VrfId vrf_id(const std::string& name) const {
    return name.empty() ? VrfId::kDefault : vrfs_.at(name);
  }

  TableStore& store_;
  const Objects& objects_;
  v1::Multipath multipath_;
  Capabilities capabilities_;
  absl::flat_hash_map<std::string, VrfId> vrfs_;
  IdPool<VrfId> vrf_ids_;
  absl::flat_hash_map<std::string, InstalledLink> links_;
  absl::flat_hash_map<std::string, SpreadId> groups_;
  absl::flat_hash_map<std::string, InstalledJunction> junctions_;
  std::map<std::string, InstalledPseudowire> pseudowires_;
  std::map<std::string, std::pair<Place, InterfaceSpec>> interfaces_;
  EdgeSpec edge_;  // without its interfaces and pseudowires, which are known by name
  bool edge_changed_ = false;
};

}  // namespace braid
