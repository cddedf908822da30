#pragma once

#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>

#include <map>
#include <vector>

#include "control-shim/state/batch.h"
#include "control-shim/state/references.h"

namespace braid {

template <class Kind>
struct Shelf : absl::btree_map<typename Kind::Key, Packed> {
  absl::btree_set<typename Kind::Key> particular;  // see is_particular
  absl::btree_map<typename Kind::Key, Packed>
      in_file;  // for those that a batch has changed or deleted
};

/// How many references each object has. Those with none are left out.
template <class Kind>
struct UseCounts : absl::flat_hash_map<typename Kind::Key, int64_t> {};

/// Bits a second that junctions have reserved on a link.
struct Reserved {
  int64_t in = 0;
  int64_t out = 0;
};
using Reservations = absl::flat_hash_map<std::string, Reserved>;

/// A tunnel on a link, or on one of its components. A junction's own have no tunnel, and its ID in
/// place of the component.
struct Passage {
  std::string tunnel;
  std::string link;
  std::string component;

  auto operator<=>(const Passage&) const = default;
};
using PassageUses = std::map<Passage, int64_t>;

/// Everything that the node has been told and has accepted.
struct Objects {
  template <class Kind>
  Shelf<Kind>& of() {
    return std::get<Shelf<Kind>>(shelves);
  }
  template <class Kind>
  const Shelf<Kind>& of() const {
    return std::get<Shelf<Kind>>(shelves);
  }

  v1::Node node;
  v1::Runtime runtime;
  std::vector<v1::Port> ports;  // by PortId
  PerKind<Shelf> shelves;
  PerKind<UseCounts> uses;
  Reservations reserved;
  PassageUses passages;
  Secrets secrets;
  bool may_hold_keys = true;
  uint32_t last_allocated_label = 0;
  uint64_t revision = 0;
  Election election;
  v1::Node node_in_file;
  std::vector<v1::Port> ports_in_file;
};

/// Throws a Problem that names `field` if there is no such port.
PortId find_port(const std::vector<v1::Port>& ports, std::string_view field,
                 const std::string& name);

}  // namespace braid
