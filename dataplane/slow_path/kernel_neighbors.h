#pragma once

#include <map>
#include <mutex>
#include <set>
#include <stop_token>

#include "common/descriptor.h"
#include "common/netlink.h"
#include "dataplane/slow_path/neighbor_source.h"

namespace braid {

/// The kernel's table, for the ports that are shared with Linux. It has a thread of its own, since
/// netlink waits for a lock that a NIC's driver can hold for longer than a BFD session lasts.
class KernelNeighbors final : public NeighborSource {
 public:
  KernelNeighbors();

  /// Each shared port with its interface's index.
  void set_ports(std::map<PortId, unsigned> interfaces);

  bool serves(PortId port) const override { return (served_ >> raw(port) & 1) != 0; }
  void ask(const NeighborKey& key) override;
  News take_news() override;

  void run(const std::stop_token& stop);

 private:
  struct Row;

  void find_places();
  void look_up(const NeighborKey& key);
  void hear(uint16_t type, Bytes message);
  std::optional<Row> read_row(Bytes message) const;
  void post(const NeighborKey& key, std::optional<Mac> mac);

  std::atomic<uint32_t> served_{0};
  std::map<unsigned, Place> places_;  // the ports' interfaces, and the VLAN interfaces on them
  std::map<Place, Be16> tpids_;       // of the outer tags
  std::atomic<bool> places_are_stale_{false};
  Netlink questions_;
  Netlink notifications_;
  Descriptor wake_;

  std::mutex mutex_;
  std::map<PortId, unsigned> ports_;
  std::set<NeighborKey> asked_;
  News news_;
};

}  // namespace braid
