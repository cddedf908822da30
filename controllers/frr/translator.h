#pragma once

#include "braid/v1/braid.pb.h"
#include "controllers/frr/egresses.h"
#include "controllers/frr/interfaces.h"
#include "controllers/frr/next_hops.h"

namespace braid::frr {

/// Works out what the node should have from what zebra, Linux and vtysh say, and which routes that
/// has changed. It makes no call and reads no clock.
class Translator {
 public:
  /// `run` keeps the groups' names apart from those of an earlier run, which routes may still use.
  Translator(const ZebraRoutes& routes, std::vector<IpPrefix> entropy_egresses, std::string run);

  void follow(ZebraRoutes::Changes changes);
  void follow(LinuxView linux_view);
  void follow(VtyFacts facts);
  /// After the node has refused a group, or taken one that it had refused.
  void follow_refusals() { settle(true); }

  /// From now on, a route that zebra has not sent is one that it lacks.
  void end_replay();

  /// Adds the route to `batch`, or its deletion. Returns why Braid cannot take it, if so.
  std::string add_route(const RouteKey& key, v1::ApplyRequest& batch);
  void add_deletion(const RouteKey& key, v1::ApplyRequest& batch) const;
  bool has_route(const RouteKey& key) const;
  std::string title(const RouteKey& key) const;
  void touch_all();

  Objects& objects() { return objects_; }
  const LinuxView& linux_view() const { return linux_view_; }
  const std::map<uint32_t, std::string>& vrfs() const { return vrfs_; }
  /// The routes to put or delete. The caller takes out those that it has done.
  absl::btree_set<RouteKey>& changed_routes() { return changed_; }

 private:
  using SetId = ZebraRoutes::SetId;

  /// What all the IP routes of one set of next hops have in common.
  struct Shared {
    v1::IpRoute route;
    std::string problem;
    Held group;
    std::vector<Held> uses;
  };

  Shared share(Paths paths, const Held& old_group, const v1::IpRoute& old_route);
  /// Brings everything up to date that follows from more than one route.
  void settle(bool has_view_changed, const std::set<SetId>& changed_sets = {});
  void hold_pseudowires();

  std::string make_ip_route(const RouteKey& key, const ZebraRoutes::Route& route, v1::IpRoute& out);
  std::string make_label_route(const RouteKey& key, const ZebraRoutes::Route& route,
                               v1::LabelRoute& out);
  std::string make_leak(const RouteKey& key, const Hop& hop, v1::IpRoute& out) const;
  std::string give_own_hops(const RouteKey& key, const Paths& paths, auto& out);
  bool is_left_out(const RouteKey& key, const ZebraRoutes::Route& route) const;
  const Backup* backup_of(const RouteKey& key) const;
  bool accepts_entropy_labels(const RouteKey& egress) const;

  const ZebraRoutes& routes_;
  const std::vector<IpPrefix> entropy_egresses_;
  const std::string run_;
  LinuxView linux_view_;
  std::map<uint32_t, std::string> vrfs_;
  VtyFacts facts_;

  Objects objects_;
  Interfaces interfaces_;
  bool has_seen_replay_ = false;
  absl::btree_set<RouteKey> igp_routes_;
  std::set<RouteKey> hosts_;  // of the IGP
  Egresses egresses_;
  std::map<SetId, Shared> shared_;
  std::map<RouteKey, std::vector<Held>>
      own_uses_;                          // of the routes that have next hops of their own
  std::map<uint32_t, Held> pseudowires_;  // by their labels here
  std::vector<Held> dead_pseudowires_;    // which keep their circuits out of the core
  uint64_t groups_made_ = 0;
  absl::btree_set<RouteKey> changed_;
};

}  // namespace braid::frr
