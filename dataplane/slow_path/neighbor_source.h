#pragma once

#include "dataplane/tables/specs.h"

namespace braid {

/// Finds neighbours in place of the slow path's own ARP and discovery, on some ports. No call
/// waits.
class NeighborSource {
 public:
  struct Found {
    std::optional<Mac> mac;  // none: it is in doubt
    Be16 tpid = ethertype::kVlan;
  };
  using News = std::map<NeighborKey, Found>;

  virtual ~NeighborSource() = default;

  virtual bool serves(PortId port) const = 0;
  /// The answer, if there is one, comes as news.
  virtual void ask(const NeighborKey& key) = 0;
  virtual News take_news() = 0;
};

}  // namespace braid
