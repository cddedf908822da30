#pragma once

#include <memory>
#include <mutex>
#include <set>
#include <utility>

#include "dataplane/lsp_ping/exchange.h"
#include "dataplane/lsp_ping/fec.h"
#include "dataplane/probes/ping.h"
#include "dataplane/tables/edge.h"
#include "dataplane/tables/neighbors.h"
#include "pipelines/tables/tables.h"

namespace braid {

/// What the slow path needs to know beyond the tables. It lasts as long as they do.
struct SlowPathView {
  const Edge* edge = nullptr;
  const Watches* watches = nullptr;
  const TunnelSenders* senders = nullptr;
};

/// Where the daemon is in its life.
enum class Phase : uint8_t {
  kForwarding,
  kStarting,   // BFD and LACP stay down until the links forward
  kDraining,   // controllers have been told
  kLeaving,    // and the neighbours by BFD
  kDetaching,  // and by LACP, which stops the traffic of a LAG in both directions
};

/// Between the writer and the slow path, so that neither waits for the other's work.
class SlowPathMailbox {
 public:
  /// To the slow path: where its view has changed.
  struct Updates {
    std::set<Place> interfaces;
    std::set<NeighborKey> watches;
  };
  /// From the slow path: what it has found out.
  struct Changes {
    std::map<NeighborKey, std::optional<Mac>> macs;  // none: the neighbour is gone
    std::map<NeighborKey, Be16> tpids;               // of each in `macs`
    std::map<NeighborKey, BfdStatus> sessions;
    std::map<TunnelKey, std::optional<uint16_t>> path_mtus;  // none: it has expired

    bool empty() const { return macs.empty() && sessions.empty() && path_mtus.empty(); }
  };

  /// Before these tables are published.
  void set_view(const Tables& tables, SlowPathView view) { views_[tables.generation % 2] = view; }
  SlowPathView view(const Tables& tables) const { return views_[tables.generation % 2]; }

  /// Once the slow path can no longer have the tables from before them.
  void post(Updates updates) {
    const std::scoped_lock lock(mutex_);
    updates_.interfaces.merge(updates.interfaces);
    updates_.watches.merge(updates.watches);
  }
  Updates take_updates() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(updates_, {});
  }

  void post(const NeighborKey& key, std::optional<Mac> mac, Be16 tpid = ethertype::kVlan) {
    const std::scoped_lock lock(mutex_);
    changes_.macs[key] = mac;
    changes_.tpids.insert_or_assign(key, tpid);
  }
  void post(const TunnelKey& key, std::optional<uint16_t> path_mtu) {
    const std::scoped_lock lock(mutex_);
    changes_.path_mtus[key] = path_mtu;
  }
  void post(const NeighborKey& key, const BfdStatus& status) {
    const std::scoped_lock lock(mutex_);
    changes_.sessions[key] = status;
  }
  bool has_changes() const {
    const std::scoped_lock lock(mutex_);
    return !changes_.empty();
  }
  Changes take_changes() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(changes_, {});
  }

  void set_members(std::map<PortId, MemberStatus> members) {
    const std::scoped_lock lock(mutex_);
    members_.swap(members);
  }
  std::map<PortId, MemberStatus> members() const {
    const std::scoped_lock lock(mutex_);
    return members_;
  }

  std::atomic<Phase>& phase() { return phase_; }
  bool is_draining() const { return phase_ >= Phase::kDraining; }
  Outages& outages() { return *outages_; }
  FecTable& fecs() { return fecs_; }
  EchoExchange& echoes() { return echoes_; }
  PingExchange& pings() { return pings_; }

 private:
  std::unique_ptr<Outages> outages_ = std::make_unique<Outages>();
  FecTable fecs_;
  EchoExchange echoes_;
  PingExchange pings_;
  std::array<SlowPathView, 2> views_;
  mutable std::mutex mutex_;
  Updates updates_;
  Changes changes_;
  std::map<PortId, MemberStatus> members_;
  std::atomic<Phase> phase_{Phase::kForwarding};
};

}  // namespace braid
