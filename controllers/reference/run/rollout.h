#pragma once

#include "controllers/reference/run/link_labels.h"
#include "controllers/reference/run/peer.h"

namespace braid::controller {

/// Brings one tunnel from whatever the nodes have to its plan, make-before-break. It goes by what
/// the nodes report, so it does the same after a restart of either side.
class Rollout {
 public:
  enum class Stage : uint8_t {
    kNoPath,  // there is no plan, so what the nodes have is left to do what it can
    kMaking,
    kDraining,  // every junction forwards by the plan, but packets may be on the old paths
    kBreaking,
  };

  explicit Rollout(std::string name) : name_(std::move(name)) {}

  void follow(const Network& network, const Tunnel& tunnel, LinkLabels& labels);
  /// The file no longer has the tunnel.
  void withdraw();

  /// Whether some tunnel is to have the prefix at that node.
  using Claimed = std::function<bool(const std::string& node, const std::string& prefix)>;

  /// Picks the version and the stage. It makes nothing until `servers_stand`. Returns when it must
  /// be called again although no node has said anything about the tunnel.
  Clock::time_point advance(const Peers& peers, Clock::duration drain, const Claimed& claimed,
                            bool servers_stand);
  /// Whether, since the last call, a node that has said nothing may have come to need something.
  bool take_news();
  bool concerns(const std::string& node, const Peer& peer) const;
  /// What that node needs next, which may be nothing.
  v1::ApplyRequest changes_for(const std::string& node, const Peer& peer) const;
  /// If the node may reserve more on one of the links than the plan has: a batch that ends the
  /// reservation and leaves the forwarding as it is.
  std::optional<v1::ApplyRequest> release_bandwidth(const Peers& peers, const std::string& node,
                                                    const std::set<std::string>& links);

  /// The forwarding adjacencies that it takes.
  const Names& servers() const { return servers_; }
  /// Whether it is one that its clients can take.
  bool stands_as_server() const { return stage_ >= Stage::kDraining && has_link_; }
  bool is_withdrawn() const { return withdrawn_; }
  Stage stage() const { return stage_; }
  uint32_t version() const { return version_; }

 private:
  bool steers(const std::string& node, const std::string& prefix) const;
  bool has_stale_link(const std::string& node, const Peer& peer) const;
  bool is_stale_link_in_use(const Peers& peers) const;
  void find_held_back(const Peers& peers);
  void add_junction(const std::string& node, const Peer& peer, v1::ApplyRequest& request) const;
  const v1::Junction* wanted_at(const std::string& node) const;
  void retain_moving_prefixes(const Peers& peers, const Claimed& claimed);
  void pick_version(const Peers& peers);
  void find_still_fed(const Peers& peers);
  bool are_old_paths_in_use(const Peers& peers) const;
  bool is_made(const Peers& peers) const;
  void add_routes(const std::string& node, const Peer& peer, v1::ApplyRequest& request) const;

  std::string name_;
  std::map<std::string, v1::Junction> junctions_;  // by node
  Names ingresses_;
  std::set<std::string> prefixes_;
  Steering steering_;
  v1::IpRoute route_;  // for each of those
  /// By node and version: whether that has the planned shape.
  std::map<std::pair<std::string, uint32_t>, bool> fitting_;
  Names servers_;
  bool is_server_ = false;
  bool has_link_ = false;
  /// By node: its next hops, if no LABEL tells it when they are ready.
  std::map<std::string, Names> downstream_;
  std::set<std::string> held_back_;  // until they are
  std::vector<std::pair<std::string, uint32_t>> bridge_labels_;
  /// By node: the prefixes that stay until another tunnel takes them over, and the junctions that
  /// stand in for the planned ones meanwhile. Where none can, the node waits, but not for ever.
  std::map<std::string, std::set<std::string>> retained_prefixes_;
  std::map<std::string, std::optional<v1::Junction>> transitional_;
  Clock::time_point retention_ends_;
  std::set<std::string> released_at_;  // the nodes where it has, under this plan
  std::set<std::string> still_fed_;    // the nodes whose old junctions wait for a phop's to go
  bool bridges_stand_ = false;         // and the servers
  bool were_old_paths_in_use_ = false;
  bool withdrawn_ = true;
  uint32_t version_ = 0;
  Stage stage_ = Stage::kNoPath;
  Clock::time_point drained_;
  std::optional<std::tuple<uint32_t, Stage, bool>> last_outline_;
};

}  // namespace braid::controller
