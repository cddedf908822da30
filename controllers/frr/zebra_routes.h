#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>

#include <map>
#include <set>

#include "controllers/frr/fpm.h"

namespace braid::frr {

/// What zebra has said. Routes with the same next-hop object, or the same next hops, share a set.
class ZebraRoutes {
 public:
  using SetId = uint32_t;

  struct Route {
    SetId set = 0;
    uint8_t protocol = 0;
    bool is_stale = false;  // it is from an earlier connection
  };
  struct HopSet {
    Paths paths;  // no hops and no problem: its object has not come yet
    bool is_for_labels = false;
    uint32_t object = 0;
    uint32_t users = 0;
  };
  struct Changes {
    absl::btree_set<RouteKey> routes;
    std::set<SetId> sets;  // that have other paths now, or are gone
  };

  /// The IDs of next-hop objects mean nothing from one connection to the next.
  void begin_replay();
  void take(const FpmMessage& message);
  /// Returns how many there were.
  size_t remove_stale();

  const absl::btree_map<RouteKey, Route>& all() const { return routes_; }
  const Route* find(const RouteKey& key) const;
  const HopSet* find(SetId id) const;
  const Paths& paths_of(const Route& route) const { return sets_.at(route.set).paths; }

  Changes take_changes() { return std::exchange(changes_, {}); }

 private:
  void take_route(const RouteMessage& message);
  void take_object(const NextHopMessage& message);
  SetId set_for(const RouteMessage& message);
  void release(SetId id);
  Paths paths_of_object(uint32_t id) const;

  absl::btree_map<RouteKey, Route> routes_;
  std::map<SetId, HopSet> sets_;
  SetId last_set_ = 0;
  std::map<std::pair<bool, Paths>, SetId> by_paths_;
  std::map<uint32_t, SetId> by_object_;
  std::map<uint32_t, NextHopMessage> objects_;
  std::set<std::pair<uint32_t, uint32_t>> memberships_;  // a member, and its group
  Changes changes_;
};

}  // namespace braid::frr
