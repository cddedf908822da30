#pragma once

#include <ranges>
#include <set>

#include "dataplane/tables/bucket_store.h"
#include "dataplane/tables/counter_bank.h"
#include "dataplane/tables/neighbors.h"

namespace braid {

/// Turns ports, links and neighbours' MACs into adjacencies, and tells the bucket tables when one
/// goes down or comes up.
class LinkStore {
 public:
  LinkStore(Mirrored<Adjacency>& adjacencies, BucketStore& bucket_tables, CounterBank& counters);

  // Drafting.
  LinkId add(const AnyLinkSpec& spec);
  void change(LinkId id, const AnyLinkSpec& spec);
  void erase(LinkId id);
  /// After a key has been spent, or can be used again.
  void follow_keys() { stale_.insert(tunnel_adjacencies_.begin(), tunnel_adjacencies_.end()); }

  // The published state. Only a port's `facts`, which its device decides, show from when they
  // are first drafted.
  const PortSpec& port(PortId id) const { return published_ports_[raw(id)].spec; }
  bool is_up(PortId id) const { return published_ports_[raw(id)].is_up(); }
  const std::map<NeighborKey, Mac>& neighbors() const { return neighbors_.published().macs; }
  /// The neighbours that links name.
  auto watched() const { return std::views::keys(neighbors_.published().watches); }
  bool is_watched(const NeighborKey& key) const {
    return neighbors_.published().watches.contains(key);
  }
  const std::map<NeighborKey, BfdStatus>& sessions() const {
    return neighbors_.published().sessions;
  }

  /// What ICMP has said of the path of a tunnel's packets.
  std::optional<uint16_t> path_mtu(const TunnelKey& key) const {
    const auto& all = neighbors_.published().path_mtus;
    return all.contains(key) ? std::optional(all.at(key)) : std::nullopt;
  }

  // For the writer, after `publish` and before the next draft.
  /// The links that have gone down or come up since the last call, with components and tunnel
  /// adjacencies. Adding or erasing one is no such change.
  std::set<LinkId> take_liveness_changes() { return std::exchange(liveness_changes_, {}); }
  /// The BFD sessions that have lost their last link since the last call.
  std::set<NeighborKey> take_ended_sessions() { return std::exchange(ended_sessions_, {}); }

 private:
  friend class EdgeStore;
  friend class TableStore;

  struct PortState {
    PortSpec spec;
    bool carrier = true;

    bool is_up() const { return carrier && !spec.shutdown; }
  };
  struct Neighbors {
    std::map<NeighborKey, Mac> macs;
    std::map<NeighborKey, BfdStatus> sessions;
    std::map<NeighborKey, Be16> tpids;  // of each in `macs`
    Watches watches;
    TunnelSenders senders;
    std::map<TunnelKey, uint16_t> path_mtus;
  };

  void set_port(PortId id, const PortSpec& spec);
  void set_carrier(PortId id, bool present);
  void set_neighbor(const NeighborKey& key, std::optional<Mac> mac, Be16 tpid);
  void set_path_mtu(const TunnelKey& key, std::optional<uint16_t> mtu);
  /// False if the session is gone.
  bool set_session(const NeighborKey& key, BfdStatus status);
  const PortState& drafted_port(PortId id) const { return ports_[raw(id)]; }
  const std::map<NeighborKey, Mac>& drafted_neighbors() const { return neighbors_.draft().macs; }
  Be16 drafted_tpid(const NeighborKey& key) const { return neighbors_.draft().tpids.at(key); }
  const TunnelSenders& drafted_senders() const { return neighbors_.draft().senders; }
  const Watches& drafted_watches() const { return neighbors_.draft().watches; }
  std::map<TunnelKey, bool> take_changed_senders() { return std::exchange(changed_senders_, {}); }
  std::set<NeighborKey> take_changed_watches() { return std::exchange(changed_watches_, {}); }
  void finish_draft(Tables& tables, Pacer& pacer);
  void publish();
  void recycle(Pacer& pacer);

  const AnyLinkSpec& spec(LinkId id) const { return links_[raw(id)]; }
  void forget(LinkId id);
  void add_sender(LinkId id, const Encapsulation& tunnel);
  void erase_sender(LinkId id);
  void write(LinkId id);
  void write_all_on(PortId port);
  void write_all_to(const NeighborKey& key);
  void write_watch(const NeighborKey& key);
  Adjacency resolve(const LinkSpec& link) const;
  Adjacency resolve(const BundleSpec& bundle) const;
  Adjacency resolve(const CircuitSpec& circuit) const;
  Adjacency resolve(const TunnelAdjacencySpec& tunnel) const;
  Adjacency resolve(const ServerSpec& server) const;
  uint8_t nesting_of(const AnyLinkSpec& spec) const;
  uint16_t mtu_of(LinkId id) const;
  uint16_t mtu_of(const ServerSpec& server) const;
  uint16_t mtu_of(const Encapsulation& tunnel) const;
  Adjacency on_port(PortId id, uint8_t header_size, bool usable) const;

  Mirrored<Adjacency>& adjacencies_;
  Mirrored<LinkDetail> details_;
  BucketStore& bucket_tables_;
  CounterBank& counters_;
  std::array<PortState, kMaxPorts> ports_;
  std::array<PortState, kMaxPorts> published_ports_;
  MirroredObject<Neighbors> neighbors_;
  std::vector<AnyLinkSpec> links_{1};  // by LinkId
  std::vector<bool> in_use_{false};
  IdPool<LinkId> ids_;
  std::set<LinkId> bundles_;
  std::set<LinkId> servers_;
  std::set<LinkId> tunnel_adjacencies_;
  std::set<LinkId> clamping_tunnels_;
  std::set<LinkId> protected_tunnels_;
  std::map<TunnelKey, bool> changed_senders_;  // whether there are any now
  std::vector<TunnelAdjacencySpec> retired_;   // which workers may still read
  std::set<std::pair<NeighborKey, LinkId>> watchers_;
  std::set<std::pair<LinkId, LinkId>> stacked_;  // a link, and one that lies on it

  std::set<LinkId> stale_;         // to be written again, since what they lie on has been
  std::map<LinkId, bool> was_up_;  // before the draft, for those that changed in it
  std::set<NeighborKey> changed_watches_;
  std::set<LinkId> liveness_changes_;
  std::set<NeighborKey> ended_sessions_;
};

}  // namespace braid
