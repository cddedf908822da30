#pragma once

#include "dataplane/packets/discovery.h"
#include "dataplane/tables/edge.h"
#include "pipelines/tables/tables.h"

namespace braid {

/// The node's addresses as one place sees them: the interface's, its VRF's, and a link-local one.
class OwnAddresses {
 public:
  OwnAddresses(const Edge& edge, const Tables& tables, Place place);

  const Mac& mac() const { return mac_; }
  VrfId vrf() const { return vrf_; }
  bool has(const IpAddress& address) const;

  /// The one to speak to `other` from, if there is any of its version. It is link-local only if
  /// `other` is.
  std::optional<IpAddress> toward(const IpAddress& other) const;

 private:
  Mac mac_;
  VrfId vrf_;
  std::vector<IpPrefix> addresses_;
};

}  // namespace braid
