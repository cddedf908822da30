#pragma once

#include <array>
#include <optional>
#include <vector>

#include "dataplane/tables/counter_bank.h"
#include "dataplane/tables/readers.h"
#include "dataplane/tables/spread_store.h"

namespace braid {

/// The tables as the control thread sees them. Changes gather in a draft, and `commit` gives them
/// to the workers all at once. One thread at a time may call it.
class TableStore {
 public:
  explicit TableStore(unsigned workers);

  void set_node(const NodeTable& node);
  void set_port(PortId id, const PortSpec& spec);
  void set_carrier(PortId id, bool present);

  LinkId add_link(const LinkSpec& spec);
  void change_link(LinkId id, const LinkSpec& spec);
  void erase_link(LinkId id);

  SpreadId add_group(const HopSetSpec& spec) { return spreads_.add_group(spec); }
  void change_group(SpreadId id, const HopSetSpec& spec) { spreads_.change_group(id, spec); }
  void erase_group(SpreadId id) { groups_to_erase_.push_back(id); }

  void set_route(Label label, const RouteSpec& spec);
  void erase_route(Label label);

  /// Returns when every worker forwards by the new tables.
  void commit();

  const Tables& tables() const { return readers_.current(); }
  const PortSpec& port(PortId id) const { return ports_[raw(id)].spec; }
  bool is_up(PortId id) const { return ports_[raw(id)].carrier && !port(id).shutdown; }
  BucketCounts buckets(SpreadId id) const { return count_buckets(spreads_.layout(id)); }

  Readers& readers() { return readers_; }
  CounterBank& counters() { return counters_; }
  const CounterBank& counters() const { return counters_; }

 private:
  struct PortState {
    PortSpec spec;
    bool carrier = true;
  };

  void write_adjacency(LinkId id);
  void write_adjacencies_of(PortId port);
  Cell compile(const RouteSpec& spec, Cell old);
  void release(Cell route);

  Arena arena_;
  Mirrored<NodeTable> node_{1};
  Mirrored<PortTable> port_tables_{kMaxPorts};
  Mirrored<Adjacency> adjacencies_;
  Mirrored<Cell> labels_{kLabelCount};
  SpreadStore spreads_{arena_, adjacencies_};

  std::array<PortState, kMaxPorts> ports_;
  std::vector<std::optional<LinkSpec>> links_{1};  // by LinkId
  IdPool<LinkId> link_ids_;
  IdPool<CounterId> counter_ids_;
  std::vector<SpreadId> groups_to_erase_;  // kept to the end, for routes that derive from them
  bool liveness_changed_ = false;

  CounterBank counters_;
  std::array<Tables, 2> views_{};
  size_t next_view_ = 0;
  Readers readers_;
};

}  // namespace braid
