#pragma once

#include <absl/container/flat_hash_map.h>

#include "control-shim/state/multipath.h"
#include "control-shim/state/plan.h"
#include "dataplane/tables/table_store.h"

namespace braid {

/// Turns checked objects into table entries, and knows which entry each name has.
class Installer {
 public:
  Installer(TableStore& store, const Objects& objects) : store_(store), objects_(objects) {}

  /// Drafts the node and the ports as they are at the start.
  void start(const std::vector<PortFacts>& ports);

  /// Drafts a plan that `objects` does not hold yet. Nothing in it can fail.
  void install(const Plan& plan);

  LinkId link_id(const std::string& name) const { return links_.at(name); }
  const std::string& link_name(LinkId id) const;
  SpreadId group_id(const std::string& name) const { return groups_.at(name); }

 private:
  void put(const v1::Node& node);
  void put(const v1::Port& port, const PortFacts& facts);
  void put(const v1::Link& link);
  void put(const v1::Group& group);
  void put(const v1::LabelRoute& route);
  void erase(LinkKind, const std::string& name);
  void erase(GroupKind, const std::string& name);
  void erase(LabelRouteKind, uint32_t label);

  template <class Holder>
  HopSetSpec next_hops_of(const Holder& holder) const;

  TableStore& store_;
  const Objects& objects_;
  Capabilities capabilities_{v1::Multipath()};
  absl::flat_hash_map<std::string, LinkId> links_;
  absl::flat_hash_map<std::string, SpreadId> groups_;
};

}  // namespace braid
