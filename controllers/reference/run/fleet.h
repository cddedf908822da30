#pragma once

#include <utility>

#include "controllers/reference/run/controller.h"
#include "controllers/reference/run/peer.h"

namespace braid::controller {

/// The sessions with all nodes, and what they have told.
class Fleet {
 public:
  explicit Fleet(const Controller::Options& options) : options_(options) {}

  /// A node that the network no longer has is kept until it is emptied or lost.
  void set_nodes(const Network& network);
  /// Waits up to that long. True if anything came.
  bool take_updates(std::chrono::milliseconds patience);
  /// Whether the updates since the last call bear on planning.
  bool take_change() { return std::exchange(changed_, false); }
  /// The tunnels that they bear on. An empty name stands for all.
  std::set<std::string> take_touched() { return std::exchange(touched_, {}); }
  void send(Peer& peer, Batch batch) const;

  Peers& peers() { return peers_; }
  const Peers& peers() const { return peers_; }

 private:
  struct Posted {
    std::string node;
    uint64_t serial;
    Update update;
  };

  void take(const std::string& node, Peer& peer, const Connected& update);
  void take(const std::string& node, Peer& peer, const Lost& update);
  void take(const std::string& node, Peer& peer, const LinkState& update);
  void take(const std::string& node, Peer& peer, const v1::Event& update);
  void take(const std::string& node, Peer& peer, const Answered& update);
  void touch(Peer& peer, const std::string& tunnel) {
    touched_.insert(tunnel);
    peer.pending.insert(tunnel);
  }
  void take_refusal(const std::string& node, Peer& peer, const Batch& batch,
                    const CallError& error);

  const Controller::Options& options_;
  std::mutex mutex_;
  std::condition_variable arrived_;
  std::vector<Posted> posted_;
  uint64_t serials_ = 0;
  bool changed_ = false;
  std::set<std::string> touched_;
  Names in_file_;  // sorted
  Peers peers_;    // last, since its sessions post updates until they end
};

}  // namespace braid::controller
