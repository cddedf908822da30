#pragma once

#include <set>

#include "dataplane/tables/bucket_store.h"
#include "dataplane/tables/counter_bank.h"
#include "dataplane/tables/slow_path_mailbox.h"

namespace braid {

/// Turns ports, links and neighbours' MACs into adjacencies, and tells the spreads when one goes
/// down or comes up.
class LinkStore {
 public:
  LinkStore(Mirrored<Adjacency>& adjacencies, BucketStore& bucket_tables, CounterBank& counters);

  void set_port(PortId id, const PortSpec& spec);
  void set_carrier(PortId id, bool present);
  const PortSpec& port(PortId id) const { return ports_[raw(id)].spec; }
  bool has_carrier(PortId id) const { return ports_[raw(id)].carrier; }
  bool is_up(PortId id) const { return has_carrier(id) && !port(id).shutdown; }

  LinkId add(const AnyLinkSpec& spec);
  void change(LinkId id, const AnyLinkSpec& spec);
  void erase(LinkId id);
  /// After a key has been spent, or can be used again.
  void follow_keys() { any_written_ = true; }
  const AnyLinkSpec& spec(LinkId id) const { return links_[raw(id)]; }

  void set_neighbor(const NeighborKey& key, std::optional<Mac> mac);
  const std::map<NeighborKey, Mac>& neighbors() const { return neighbors_; }
  /// The neighbours that links name.
  std::set<NeighborKey> watched() const;
  bool take_watch_change() { return std::exchange(watch_changed_, false); }

  /// Links to one neighbour share a session, which runs as fast as the fastest asks.
  std::map<NeighborKey, Guarded> guarded() const;
  /// False if the session is gone.
  bool set_session(const NeighborKey& key, const BfdStatus& status);
  const std::map<NeighborKey, BfdStatus>& sessions() const { return sessions_; }

  /// Rises when a link goes down or comes up.
  uint64_t liveness_revision() const { return liveness_revision_; }

  void finish_draft(Tables& tables);
  void turn();

 private:
  struct PortState {
    PortSpec spec;
    bool carrier = true;
  };

  void forget(LinkId id);
  void write(LinkId id);
  void write_all_on(PortId port);
  void write_all_to(const NeighborKey& key);
  Adjacency resolve(const LinkSpec& link) const;
  Adjacency resolve(const BundleSpec& bundle) const;
  Adjacency resolve(const CircuitSpec& circuit) const;
  Adjacency resolve(const TunnelAdjacencySpec& passage) const;
  uint16_t mtu_of(LinkId id) const;
  uint16_t mtu_of(const Encapsulation& passage) const;
  void write_passages();
  Adjacency on_port(PortId id, uint8_t header_size, bool usable) const;

  Mirrored<Adjacency>& adjacencies_;
  Mirrored<LinkDetail> details_;
  BucketStore& bucket_tables_;
  CounterBank& counters_;
  std::array<PortState, kMaxPorts> ports_;
  std::vector<AnyLinkSpec> links_{1};  // by LinkId
  std::vector<bool> in_use_{false};
  IdPool<LinkId> ids_;
  std::set<LinkId> bundles_;
  std::set<LinkId> passages_;
  std::vector<TunnelAdjacencySpec> retired_;  // which workers may still read
  std::set<std::pair<NeighborKey, LinkId>> watchers_;
  std::map<NeighborKey, Mac> neighbors_;
  std::map<NeighborKey, BfdStatus> sessions_;
  uint64_t liveness_revision_ = 0;
  bool liveness_changed_ = false;
  bool any_written_ = false;
  bool watch_changed_ = false;
};

}  // namespace braid
