#pragma once

#include <absl/container/flat_hash_map.h>

#include "control-shim/state/plan.h"
#include "dataplane/tables/table_store.h"

namespace braid {

class KeyLedger;
struct TunnelMatch;

/// Turns checked objects into table entries, and knows which entry each name has.
class Installer {
 public:
  struct InstalledLink {
    LinkId id{};
    std::map<std::string, LinkId> components;  // by port
  };
  struct InstalledJunction {
    BucketTableId group{};
    BucketTableId backup{};
    // Of an IP tunnel.
    BucketTableId transit_group{};
    BucketTableId transit_backup{};
    Cell route{};
  };
  struct InstalledKey {
    bool inbound = false;
    uint32_t spi = 0;
    std::string fingerprint;  // empty while it is missing
  };
  struct InstalledTunnel {
    std::shared_ptr<const Encapsulation> sender;
    std::shared_ptr<const TunnelMatch> match;
    Cell route{};
    std::vector<InstalledKey> keys;
  };
  struct InstalledPseudowire {
    Place place;
    LinkId circuit{};
    Cell route{};
  };

  Installer(TableStore& store, const Objects& objects, KeyLedger& ledger)
      : store_(store), objects_(objects), ledger_(ledger) {}

  /// Drafts the node and the ports as they are at the start.
  void start(const std::vector<PortFacts>& ports);

  /// Drafts a plan that `objects` does not hold yet. Nothing in it can be refused.
  void install(const Plan& plan);

  const InstalledLink& link(const std::string& name) const { return links_.at(name); }
  LinkId link_of(const v1::NextHop& hop) const;
  /// The link that has this adjacency, as itself or as a component; empty if none has.
  std::string link_name(LinkId id) const;
  BucketTableId group_id(const std::string& name) const { return groups_.at(name); }
  const InstalledJunction& junction(const std::string& tunnel_id) const {
    return junctions_.at(tunnel_id);
  }
  const std::map<std::string, InstalledPseudowire>& pseudowires() const { return pseudowires_; }
  std::string vrf_name(VrfId id) const;
  const std::map<std::string, InstalledTunnel>& tunnels() const { return tunnels_; }
  const std::map<Passage, LinkId>& passages() const { return passages_; }
  /// Or the ID of the junction that has it.
  std::string tunnel_name(LinkId passage) const;
  const KeyLedger& ledger() const { return ledger_; }
  PrefixKey prefix_key(const IpRouteKey& key) const;

 private:
  void put(const v1::Node& node);
  void put(const v1::Port& port, const PortFacts& facts);
  void put(const v1::Vrf& vrf);
  void put(const v1::Interface& interface);
  void put(const v1::Link& link);
  void put(const v1::Tunnel& tunnel);
  void put(const v1::Group& group);
  void put(const internal::Crossing& crossing);
  void put(const v1::Pseudowire& pseudowire);
  void put(const v1::LabelRoute& route);
  void put(const v1::IpRoute& route);
  void erase(VrfKind, const std::string& name);
  void erase(InterfaceKind, const std::string& name);
  void erase(LinkKind, const std::string& name);
  void erase(TunnelKind, const std::string& name);
  void erase(GroupKind, const std::string& name);
  void erase(CrossingKind, const std::string& tunnel_id);
  void erase(PseudowireKind, const std::string& name);
  void erase(IpRouteKind, const IpRouteKey& key);
  void vacate_labels(const Batch& batch);
  template <class Kind>
  void put_all(const Plan& plan);

  void put_passages(const Plan& plan);
  void erase_passages(const Plan& plan);
  void put_groups(const internal::Crossing& crossing, bool encapsulates, BucketTableId& group,
                  BucketTableId& backup);
  void enter_ip_tunnel(const v1::Junction& junction,
                       const google::protobuf::RepeatedPtrField<v1::NextHop>& hops,
                       HopSetSpec& spec);
  void match_ip_tunnel(const v1::Junction& junction, BucketTableId group,
                       InstalledJunction& installed);
  void unmatch_ip_tunnel(const std::string& tunnel_id, InstalledJunction& installed);
  void write_tunnels();
  FecTable& fecs() { return store_.mailbox().fecs(); }

  template <class Holder>
  HopSetSpec hop_set_of(const Holder& holder);
  HopSetSpec next_hops_of(const google::protobuf::RepeatedPtrField<v1::NextHop>& hops) const;
  /// The group, which starts empty if it is new.
  BucketTableId made(BucketTableId& group);
  template <class Object>
  RouteSpec forwarding_spec(const Object& route);
  void put_link(LinkId& id, const AnyLinkSpec& spec);
  void vacate_places(const Batch& batch);
  PortId port_id(const std::string& name) const { return find_port(objects_.ports, "port", name); }
  VrfId vrf_id(const std::string& name) const {
    return name.empty() ? VrfId::kDefault : vrfs_.at(name);
  }

  TableStore& store_;
  const Objects& objects_;
  KeyLedger& ledger_;
  const Secrets* secrets_ = nullptr;  // of the plan in hand
  v1::Multipath multipath_;
  Capabilities capabilities_;
  absl::flat_hash_map<std::string, VrfId> vrfs_;
  IdPool<VrfId> vrf_ids_;
  absl::flat_hash_map<std::string, InstalledLink> links_;
  absl::flat_hash_map<std::string, BucketTableId> groups_;
  absl::flat_hash_map<std::string, InstalledJunction> junctions_;
  std::map<std::string, InstalledPseudowire> pseudowires_;
  std::map<std::string, Place> interfaces_;
  std::map<std::string, InstalledTunnel> tunnels_;
  std::map<std::string,
           std::pair<std::shared_ptr<const Encapsulation>, std::shared_ptr<const TunnelMatch>>>
      ip_junctions_;
  std::map<Passage, LinkId> passages_;
  std::set<IpAddress> tunnel_ends_;
  std::vector<TunnelKey> tunnel_keys_;
  bool tunnels_changed_ = false;
};

}  // namespace braid
