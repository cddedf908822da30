#pragma once

#include <map>
#include <memory>

#include "controllers/lab/folder.h"
#include "controllers/lab/host_port.h"
#include "controllers/paths/intent.h"

namespace braid::controller {

/// A daemon for each node, joined by memif. They and their folder end with this object.
class Testbed {
 public:
  /// Gives the topology the daemons' addresses, and each tunnel the lab's prefix.
  explicit Testbed(Topology topology);
  ~Testbed();

  const Topology& topology() const { return topology_; }
  /// Throws with its log if a daemon has ended.
  void require_running();
  /// Once the daemons answer.
  void attach_hosts();
  bool are_hosts_up();
  std::map<NodeId, HostPort>& hosts() { return hosts_; }

  /// Shuts the link's port down at both ends.
  void cut(const Link& link);
  /// Lets the nodes reach each other over the links that are up in `network`.
  void route(const Network& network);
  /// Frames sent so far, by way.
  std::vector<uint64_t> frames_sent();
  uint64_t frames_dropped();

 private:
  struct Daemon;

  Topology topology_;
  LabFolder folder_;
  std::map<NodeId, HostPort> hosts_;
  std::vector<std::unique_ptr<Daemon>> daemons_;
};

}  // namespace braid::controller
