#pragma once

#include <set>

#include "dataplane/tables/counter_bank.h"
#include "dataplane/tables/spread_store.h"

namespace braid {

/// Turns ports, links and neighbours' MACs into adjacencies, and tells the spreads when one goes
/// down or comes up.
class LinkStore {
 public:
  LinkStore(Mirrored<Adjacency>& adjacencies, SpreadStore& spreads, CounterBank& counters);

  void set_port(PortId id, const PortSpec& spec);
  void set_carrier(PortId id, bool present);
  const PortSpec& port(PortId id) const { return ports_[raw(id)].spec; }
  bool is_up(PortId id) const { return ports_[raw(id)].carrier && !port(id).shutdown; }

  LinkId add(const AnyLinkSpec& spec);
  void change(LinkId id, const AnyLinkSpec& spec);
  void erase(LinkId id);
  const AnyLinkSpec& spec(LinkId id) const { return links_[raw(id)]; }

  void set_neighbor(const NeighborKey& key, std::optional<Mac> mac);
  const std::map<NeighborKey, Mac>& neighbors() const { return neighbors_; }
  /// The neighbours that links name.
  std::set<NeighborKey> watched() const;
  bool take_watch_change() { return std::exchange(watch_changed_, false); }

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
  Adjacency resolve(const LinkSpec& link) const;
  Adjacency resolve(const BundleSpec& bundle) const;
  Adjacency resolve(const CircuitSpec& circuit) const;
  Adjacency on_port(PortId id, uint8_t header_size, bool usable) const;

  Mirrored<Adjacency>& adjacencies_;
  Mirrored<LinkDetail> details_;
  SpreadStore& spreads_;
  CounterBank& counters_;
  std::array<PortState, kMaxPorts> ports_;
  std::vector<AnyLinkSpec> links_{1};  // by LinkId
  std::vector<bool> in_use_{false};
  IdPool<LinkId> ids_;
  std::set<LinkId> bundles_;
  std::set<std::pair<NeighborKey, LinkId>> watchers_;
  std::map<NeighborKey, Mac> neighbors_;
  bool liveness_changed_ = false;
  bool watch_changed_ = false;
};

}  // namespace braid
