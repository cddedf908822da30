#pragma once

#include "control-shim/state/event_log.h"
#include "control-shim/state/reports.h"

namespace braid {

/// Turns what has changed in the node into events, once forwarding has adapted.
class Announcer {
 public:
  Announcer(StateParts state, EventLog& log) : state_(state), log_(log) {}

  void after_batch(const Plan& plan, bool liveness_changed);
  void after_changes(const SlowPathMailbox::Changes& changes, bool liveness_changed);

  void follow_keys();

  /// Every junction's LABEL and NOTIFY messages as they stand, and the event that ends them.
  std::vector<v1::Event> catch_up() const;

 private:
  struct Said {
    size_t labels = 0;  // as hashes
    size_t notify = 0;
  };

  void follow_ports();
  void follow_link(const std::string& name);
  void follow_junction(const std::string& tunnel_id);
  void follow_liveness();
  void follow_tunnel(const std::string& name);

  StateParts state_;
  EventLog& log_;
  std::array<bool, kMaxPorts> ports_up_{};
  absl::flat_hash_map<std::string, bool> links_up_;
  absl::flat_hash_map<std::string, Said> junctions_;
  std::map<NeighborKey, std::pair<BfdState, uint64_t>> sessions_;  // and their failures
  std::map<std::string, std::set<std::tuple<bool, uint32_t, v1::KeyState>>> keys_;  // by tunnel
};

}  // namespace braid
