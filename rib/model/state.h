#pragma once

#include "dataplane/tables/table_store.h"
#include "rib/events/event_log.h"
#include "rib/model/objects.h"
#include "rib/model/parts.h"
#include "rib/model/relations.h"

namespace braid {

class Dataplane;

/// A node as its features see it. While a batch is installed, `objects` does not hold it yet.
struct State {
  template <class Type>
  Type& part() {
    return parts.get<Type>();
  }
  template <class Type>
  const Type& part() const {
    return parts.get<Type>();
  }

  TableStore& tables;
  const Dataplane* dataplane = nullptr;  // null in `check` and `replay`
  Parts parts;
  Objects objects;
  RelationIndex relations;  // for the writer alone
  /// Those of the batch that is being installed.
  const Settings* drafted = nullptr;
  /// The object that is being installed.
  const Packed* in_hand = nullptr;
  /// The topics whose watchers that batch installs again. A kind adds to them for the kinds after
  /// it.
  std::vector<std::pair<const Index*, std::string>> stale_topics;
  /// Lets readers in if any wait. The writer calls it between objects.
  std::function<void()> pause;
};

/// Objects that come into force, and with an empty one, keys that are left without.
using Edits = std::vector<std::pair<Key, Packed>>;

/// What has just begun to forward.
struct Aftermath {
  EventLog& events;
  const Edits& edits;  // of the kind that is told
  const SlowPathMailbox::Changes& learnt;
  const std::set<LinkId>& flapped;  // adjacencies that went down or came up
  const Plan* plan;                 // null between batches
};

}  // namespace braid
