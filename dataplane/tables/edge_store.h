#pragma once

#include "dataplane/tables/edge.h"
#include "dataplane/tables/link_store.h"
#include "dataplane/tables/prefix_store.h"
#include "dataplane/tables/route_store.h"
#include "pipelines/tables/tunnel.h"

namespace braid {

/// The tunnels and the default VRF's own addresses that have come (true) or gone (false).
struct EndpointChanges {
  std::map<TunnelKey, bool> tunnels;  // that arrive
  std::map<TunnelKey, bool> senders;
  std::map<IpAddress, bool> addresses;
  bool has_edge_changed = false;  // its interfaces, pseudowires, host VRFs or watched neighbours
};

/// The edge and the tunnels that arrive, with what follows from them: each VLAN's attachment, and
/// the routes to the node itself, to its subnets and to the hosts that it has found there.
/// TableStore describes the setters. They only note a change, so their order in a draft is free.
class EdgeStore {
 public:
  EdgeStore(Mirrored<PortTable>& ports, LinkStore& links, RouteStore& routes,
            PrefixStore& prefixes);

  void set_addresses(VrfId vrf, std::vector<IpAddress> addresses);
  void set_host_vrf(VrfId vrf, std::string name);
  void set_lag(PortId port, std::optional<LagSpec> lag);
  void count_tunnel_end(const IpAddress& address, int step);
  void set_interface(Place place, std::optional<InterfaceSpec> spec);
  void set_pseudowire(Place place, std::optional<Cell> route);
  void set_neighbor_timers(Time refresh, Time retry);
  void set_echo_sources(std::vector<IpPrefix> sources);
  void set_tunnel(const TunnelKey& key, std::optional<TunnelMatch> match);

  const Edge& draft() const { return edge_.draft(); }
  const Edge& published() const { return edge_.published(); }

  /// After the link store has learnt or lost this neighbour.
  void follow(const NeighborKey& key) { stale_hosts_.insert(key); }
  /// After a route to this prefix has come or gone, which may take precedence over hosts.
  void follow(const PrefixKey& prefix);

  std::set<Place> take_changed_interfaces() { return std::exchange(changed_interfaces_, {}); }
  EndpointChanges take_endpoint_changes() { return std::exchange(endpoint_changes_, {}); }

  void finish_draft(Tables& tables, Pacer& pacer);
  void publish();
  void recycle(Pacer& pacer);

 private:
  struct Host {
    PrefixKey prefix{};
    LinkId link{};
    Cell route{};
  };
  /// Sorts the hosts of a prefix together.
  using HostAddress = std::tuple<VrfId, bool, IpAddress>;

  void write_attachment(Place place);
  Attachment exchange_attachment(Place place, const Attachment& attachment);
  void count_own_route(const PrefixKey& prefix, Action action, int step);
  void count_address(VrfId vrf, const IpAddress& address, int step);
  void count_endpoint(VrfId vrf, const IpAddress& address, int step);
  void count_interface(const InterfaceSpec& interface, int step);
  std::optional<Action> own_action(const PrefixKey& prefix) const;
  void write_own_route(const PrefixKey& prefix);
  std::optional<PrefixKey> host_prefix(const NeighborKey& key) const;
  void drop_host_if_outdated(const NeighborKey& key);
  void write_host(const NeighborKey& key);

  Mirrored<PortTable>& ports_;
  LinkStore& links_;
  RouteStore& routes_;
  PrefixStore& prefixes_;
  MirroredObject<Edge> edge_;
  MirroredObject<TunnelIndex> tunnels_;
  Mirrored<Attachment> vlans_;

  MirroredObject<InnerAttachments> inner_vlans_;
  std::array<int, kMaxPorts> customers_by_port_{};
  std::array<int, kMaxPorts> clamping_by_port_{};
  absl::btree_map<std::pair<PrefixKey, Action>, uint32_t> own_routes_;  // how many ask for each
  absl::btree_map<IpAddress, uint32_t> default_addresses_;
  std::map<Action, Cell> actions_;
  std::map<NeighborKey, Host> hosts_;
  std::map<HostAddress, NeighborKey> on_subnets_;  // known neighbours, with or without a route

  std::set<Place> changed_interfaces_;
  std::set<PrefixKey> stale_own_routes_;
  std::set<NeighborKey> stale_hosts_;
  EndpointChanges endpoint_changes_;
};

}  // namespace braid
