#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/inlined_vector.h>

#include "pipelines/tables/key_policy.h"
#include "rib/model/owners.h"

namespace braid {

using ObjectMap = absl::btree_map<Key, Packed>;
using Candidates = absl::InlinedVector<const Packed*, 4>;

inline const Packed* find_in(const ObjectMap& map, const Key& key) {
  const auto found = map.find(key);
  return found == map.end() ? nullptr : &found->second;
}

/// The objects of one kind.
struct ObjectTable {
  /// The one in force, and then those that wait, in no order.
  Candidates candidates(const Key& key) const;
  const Packed* find(const Key& key, OwnerId owner) const;
  /// In the order of their keys.
  void for_each_of(OwnerId owner, absl::FunctionRef<void(const Key&, const Packed&)> visit) const;

  ObjectMap in_force;
  absl::btree_map<std::pair<Key, OwnerId>, Packed> waiting;
  ObjectMap overridden;  // what the file has, where the API has changed or deleted it
};

/// The objects of the kinds that are settings, ready for use.
struct Settings {
  v1::Node node;              // with its seed
  Capabilities capabilities;  // of `node.multipath`
  v1::Runtime runtime;
  std::vector<v1::Port> ports;  // by PortId; one without a name stands for a free ID
};

/// Everything that the node has been told and has accepted.
struct Objects {
  const ObjectTable& of(const Kind& kind) const { return tables[kind.id()]; }
  const ObjectMap& in_force(const Kind& kind) const { return of(kind).in_force; }
  const Packed* find(const Kind& kind, const Key& key) const {
    return find_in(in_force(kind), key);
  }
  /// Throws a Problem that names `field` if there is none.
  const Packed& require(const Kind& kind, std::string_view field, const Key& key) const;
  template <class Object>
  Object get(const KindOf<Object>& kind, const Key& key, std::string_view field = "") const {
    return kind.unpack(require(kind, field, key));
  }
  const v1::Node& node() const { return settings->node; }
  const std::vector<v1::Port>& ports() const { return settings->ports; }

  PerKind<ObjectTable> tables;
  std::shared_ptr<const Settings> settings = std::make_shared<Settings>();
  Owners owners;
  uint64_t revision = 0;
};

}  // namespace braid
