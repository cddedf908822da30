#pragma once

#include <map>
#include <mutex>
#include <set>

#include "common/kernel_links.h"
#include "dataplane/tables/specs.h"
#include "dataplane/xdp/shared_interface.h"

namespace braid {

struct EndpointChanges;
class TableStore;

/// Tells the XDP programs which frames to take from Linux, by Braid's tables and by Linux's own
/// interfaces and addresses. Any thread may call it.
class Steering {
 public:
  /// From the writer, after a commit. The edge is read only if some port `is_shared`.
  void follow_tables(const EndpointChanges& changes, const TableStore& store, bool is_shared);
  void follow_linux();

  void attach(PortId port, SharedInterface& interface, const Mac& mac, bool takes_transit);
  void detach(PortId port);

 private:
  struct Program {
    SharedInterface* interface = nullptr;
    bool takes_transit = false;
    std::set<SteeringBytes> keys;  // beside those that all have
  };
  /// A port or VLAN that is not the core's, or a second tag that is so again.
  struct Customer {
    bool is_core = false;
    bool is_circuit = false;
    std::string host_vrf;  // empty: it may reach none
  };

  void read_edge(const TableStore& store);
  void read_linux();
  void update(PortId port, Program& program) const;
  std::set<SteeringBytes> keys_for(PortId port, bool takes_transit) const;
  SteeringPlaces places_for(PortId port, unsigned interface) const;
  SteeringRole role_at(Place place, const std::string& linux_vrf) const;
  uint32_t table_of(unsigned interface) const;

  bool is_edge_stale_ = true;  // for the writer alone

  std::mutex mutex_;
  std::map<PortId, Program> programs_;
  SteeringChanges for_all_;
  std::map<Place, Customer> customers_;
  std::vector<NeighborKey> bfd_neighbors_;
  Netlink questions_;
  Netlink notifications_{RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR};
  KernelLinks links_;
  KernelAddresses addresses_;
};

}  // namespace braid
