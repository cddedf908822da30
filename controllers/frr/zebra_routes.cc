#include "controllers/frr/zebra_routes.h"

namespace braid::frr {

void ZebraRoutes::begin_replay() {
  for (auto& [key, route] : routes_) route.is_stale = true;
  by_object_.clear();
  objects_.clear();
  memberships_.clear();
}

void ZebraRoutes::take(const FpmMessage& message) {
  if (const auto* route = std::get_if<RouteMessage>(&message)) return take_route(*route);
  take_object(std::get<NextHopMessage>(message));
}

void ZebraRoutes::take_route(const RouteMessage& message) {
  changes_.routes.insert(message.key);
  const auto place = routes_.try_emplace(message.key).first;
  const SetId before = place->second.set;
  if (message.deletes) {
    routes_.erase(place);
  } else {
    place->second = {set_for(message), message.protocol};
    ++sets_.at(place->second.set).users;
  }
  if (before != 0) release(before);
}

ZebraRoutes::SetId ZebraRoutes::set_for(const RouteMessage& message) {
  const bool is_label = message.key.is_label();
  const bool has_object = message.object != 0;
  SetId& id = has_object ? by_object_[message.object] : by_paths_[{is_label, message.paths}];
  if (id != 0) return id;
  HopSet& set = sets_[id = ++last_set_] = {message.paths, is_label};
  if (has_object) set = {.paths = paths_of_object(message.object), .object = message.object};
  return id;
}

void ZebraRoutes::release(SetId id) {
  const auto place = sets_.find(id);
  HopSet& set = place->second;
  if (--set.users > 0) return;
  if (set.object == 0) {
    by_paths_.erase({set.is_for_labels, set.paths});
  } else if (const auto known = by_object_.find(set.object);
             known != by_object_.end() && known->second == id) {
    by_object_.erase(known);
  }
  sets_.erase(place);
  changes_.sets.insert(id);
}

void ZebraRoutes::take_object(const NextHopMessage& message) {
  const uint32_t id = message.id;
  for (const auto& member : objects_[id].members) memberships_.erase({member.id, id});
  objects_.erase(id);
  if (!message.deletes) {
    objects_[id] = message;
    for (const auto& member : message.members) memberships_.emplace(member.id, id);
  }

  const auto refresh = [&](uint32_t object) {
    const auto used = by_object_.find(object);
    if (used == by_object_.end()) return;
    Paths paths = paths_of_object(object);
    if (paths == Paths{} && message.deletes) paths.problem = "its next hops have been deleted";
    sets_.at(used->second).paths = std::move(paths);
    changes_.sets.insert(used->second);
  };
  refresh(id);
  for (auto each = memberships_.lower_bound({id, 0});
       each != memberships_.end() && each->first == id; ++each)
    refresh(each->second);
}

/// A group may come before its members.
Paths ZebraRoutes::paths_of_object(uint32_t id) const {
  const auto object = objects_.find(id);
  if (object == objects_.end()) return {};
  Paths paths = object->second.paths;
  for (const auto [member_id, weight] : object->second.members) {
    const auto member = objects_.find(member_id);
    if (member == objects_.end()) continue;
    const Paths& own = member->second.paths;
    if (own.type != RTN_UNICAST) return own;
    if (!own.problem.empty()) paths.problem = own.problem;
    for (const Hop& hop : own.hops) paths.hops.emplace_back(hop).weight = weight;
  }
  return paths;
}

size_t ZebraRoutes::remove_stale() {
  return absl::erase_if(routes_, [&](const auto& route) {
    if (!route.second.is_stale) return false;
    changes_.routes.insert(route.first);
    release(route.second.set);
    return true;
  });
}

const ZebraRoutes::Route* ZebraRoutes::find(const RouteKey& key) const {
  const auto found = routes_.find(key);
  return found == routes_.end() ? nullptr : &found->second;
}

const ZebraRoutes::HopSet* ZebraRoutes::find(SetId id) const {
  const auto found = sets_.find(id);
  return found == sets_.end() ? nullptr : &found->second;
}

}  // namespace braid::frr
