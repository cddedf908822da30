#pragma once

#include <memory>

#include "dataplane/tables/link_store.h"
#include "dataplane/tables/prefix_store.h"
#include "dataplane/tables/route_store.h"

namespace braid {

/// What follows from the interfaces, pseudowires and addresses: each VLAN's attachment, and the
/// routes to the node itself, to its subnets and to the hosts that it has found there.
class EdgeStore {
 public:
  EdgeStore(Mirrored<PortTable>& ports, LinkStore& links, RouteStore& routes,
            PrefixStore& prefixes);

  void set(EdgeSpec spec);
  const std::shared_ptr<const EdgeSpec>& spec() const { return spec_; }

  /// After the link store has learnt or lost this neighbour.
  void follow(const NeighborKey& key);
  /// After a route to this prefix has come or gone, which may take precedence over hosts.
  void follow(const PrefixKey& configured);

  const Attachment* draft() const { return vlans_.draft(); }
  void turn() { vlans_.turn(); }

 private:
  struct Host {
    PrefixKey prefix{};
    LinkId link{};
    Cell route{};
  };

  void write_attachments();
  void write_own_routes();
  Cell route_that_does(Action action);
  std::optional<PrefixKey> host_prefix(const NeighborKey& key) const;
  void drop_host(const NeighborKey& key);

  Mirrored<PortTable>& ports_;
  LinkStore& links_;
  RouteStore& routes_;
  PrefixStore& prefixes_;
  Mirrored<Attachment> vlans_;

  std::shared_ptr<const EdgeSpec> spec_ = std::make_shared<EdgeSpec>();
  std::map<Place, Attachment> attachments_;
  std::map<PrefixKey, Action> own_;
  std::map<Action, Cell> actions_;
  std::map<NeighborKey, Host> hosts_;
  std::map<PrefixKey, NeighborKey>
      on_subnets_;  // every known neighbour that is, with or without a route
};

}  // namespace braid
