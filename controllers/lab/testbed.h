#pragma once

#include <map>
#include <memory>

#include "controllers/lab/folder.h"
#include "controllers/lab/host_port.h"
#include "controllers/paths/intent.h"

namespace braid::controller {

/// Each way has one count, or one for each component.
using FramesByWay = std::vector<std::vector<uint64_t>>;

/// A daemon for each node, joined by memif. They and their folder end with this object.
class Testbed {
 public:
  /// Gives the topology the daemons' addresses, and each tunnel the lab's prefix.
  explicit Testbed(Topology topology);
  ~Testbed();

  const Topology& topology() const { return topology_; }
  /// Throws with its log if a daemon has ended.
  void require_running();
  bool do_all_answer();
  /// Once they do.
  void attach_hosts();
  bool are_links_up();
  std::map<NodeId, HostPort>& hosts() { return hosts_; }

  /// Shuts the link's port down at both ends.
  void cut(const Link& link);
  /// Lets the nodes reach each other over the links that are up in `network`.
  void route(const Network& network);
  // So far.
  FramesByWay frames_sent();
  /// Without a reason, for any.
  uint64_t frames_dropped(const std::string& reason = "");

 private:
  struct Daemon;

  Topology topology_;
  LabFolder folder_;
  std::map<NodeId, HostPort> hosts_;
  std::vector<std::unique_ptr<Daemon>> daemons_;
};

}  // namespace braid::controller
