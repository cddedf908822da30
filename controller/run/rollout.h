#pragma once

#include "controller/plan/planner.h"
#include "controller/run/peer.h"

namespace braid::controller {

/// Brings one tunnel from whatever the nodes have to its plan, make-before-break. It goes by what
/// the nodes report, so it does the same after a restart of either side.
class Rollout {
 public:
  enum class Stage : uint8_t {
    kStranded,  // there is no plan, so what the nodes have is left to do what it can
    kMaking,
    kDraining,  // every junction forwards by the plan, but packets may be on the old paths
    kBreaking,
  };

  explicit Rollout(std::string name) : name_(std::move(name)) {}

  void follow(const Network& network, const Tunnel& tunnel, std::span<const uint32_t> labels);
  /// The file no longer has the tunnel.
  void withdraw();

  /// Picks the version and the stage. `claimed` says whether another tunnel is to have a prefix.
  void advance(
      const Peers& peers, Clock::duration drain,
      const std::function<bool(const std::string& node, const std::string& prefix)>& claimed);
  /// What that node needs next, which may be nothing.
  v1::ApplyRequest changes_for(const std::string& node, const Peer& peer) const;

  bool steers(const std::string& node, const std::string& prefix) const;
  bool is_withdrawn() const { return withdrawn_; }
  Stage stage() const { return stage_; }
  uint32_t version() const { return version_; }

 private:
  void pick_version(const Peers& peers);
  bool is_made(const Peers& peers) const;
  void add_routes(const std::string& node, const Peer& peer, v1::ApplyRequest& request) const;

  std::string name_;
  std::map<std::string, v1::Junction> junctions_;  // by node
  Names ingresses_;
  std::map<std::string, v1::IpRoute> routes_;  // by prefix
  std::vector<std::pair<std::string, uint32_t>> bridge_labels_;
  bool bridges_stand_ = false;
  bool withdrawn_ = true;
  uint32_t version_ = 0;
  Stage stage_ = Stage::kStranded;
  Clock::time_point drained_;
};

}  // namespace braid::controller
