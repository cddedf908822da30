#pragma once

#include "dataplane/tables/specs.h"

namespace braid {

/// Finds neighbours in place of the slow path's own ARP and discovery, on some ports. No call
/// waits.
class NeighborSource {
 public:
  using News = std::map<NeighborKey, std::optional<Mac>>;  // none: it is in doubt

  virtual ~NeighborSource() = default;

  virtual bool serves(PortId port) const = 0;
  /// The answer, if there is one, comes as news.
  virtual void ask(const NeighborKey& key) = 0;
  virtual News take_news() = 0;
};

}  // namespace braid
