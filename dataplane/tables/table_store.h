#pragma once

#include <array>
#include <vector>

#include "dataplane/tables/edge_store.h"
#include "dataplane/tables/label_store.h"
#include "dataplane/tables/readers.h"
#include "dataplane/tables/slow_path_mailbox.h"

namespace braid {

/// The tables as the control thread sees them. Changes gather in a draft, and `commit` gives them
/// to the workers all at once. One thread at a time may call it.
class TableStore {
 public:
  /// The slow path reads and counts as one more, after the workers.
  explicit TableStore(unsigned workers);

  using PuntRates = std::array<uint32_t, kPuntClasses.size()>;

  void set_node(const NodeTable& node) { node_.set(0, node); }
  void set_punt_rates(const PuntRates& rates);
  void set_port(PortId id, const PortSpec& spec);
  void set_carrier(PortId id, bool present);
  void set_edge(EdgeSpec spec) { edge_.set(std::move(spec)); }
  const EdgeSpec& edge() const { return *edge_.spec(); }
  /// Null if there is none.
  void set_tunnels(std::shared_ptr<const TunnelIndex> index) { tunnels_ = std::move(index); }
  void set_taps(std::shared_ptr<const Taps> taps) { taps_ = std::move(taps); }

  LinkStore& links() { return links_; }
  const LinkStore& links() const { return links_; }
  RouteStore& routes() { return routes_; }
  const PrefixStore& prefixes() const { return prefixes_; }

  BucketTableId add_group(const HopSetSpec& spec) { return bucket_tables_.add_group(spec); }
  void change_group(BucketTableId id, const HopSetSpec& spec) {
    bucket_tables_.change_group(id, spec);
  }
  void erase_group(BucketTableId id) { groups_to_erase_.push_back(id); }

  void set_route(Label label, const RouteSpec& spec);
  void erase_route(Label label);
  void set_route(const PrefixKey& prefix, const RouteSpec& spec);
  void erase_route(const PrefixKey& prefix);

  /// Drafts the outages, and what the slow path has learnt and lost, which it returns.
  SlowPathMailbox::Changes follow_changes();

  /// Returns when every worker forwards by the new tables.
  void commit();

  const Tables& tables() const { return readers_.current(); }
  BucketCounts buckets(BucketTableId id) const { return count_buckets(bucket_tables_.layout(id)); }
  bool is_on_backup(BucketTableId id) const { return bucket_tables_.is_on_backup(id); }

  // Other threads may use these.
  Readers& readers() { return readers_; }
  bool lags() { return mailbox_.has_changes() || outages().revision() != outages_seen_; }
  SlowPathMailbox& mailbox() { return mailbox_; }
  Outages& outages() { return mailbox_.outages(); }
  CounterBank& counters() { return counters_; }
  const CounterBank& counters() const { return counters_; }
  unsigned slow_path_number() const { return static_cast<unsigned>(counters_.workers() - 1); }

 private:
  Readers readers_;
  CounterBank counters_;
  SlowPathMailbox mailbox_;

  Arena arena_;
  Mirrored<NodeTable> node_{1};
  Mirrored<PortTable> ports_{kMaxPorts};
  Mirrored<Adjacency> adjacencies_{kLinkIds};
  LabelStore labels_;
  BucketStore bucket_tables_{arena_, adjacencies_};
  LinkStore links_{adjacencies_, bucket_tables_, counters_};
  RouteStore routes_{arena_, bucket_tables_, counters_};
  PrefixStore prefixes_;
  EdgeStore edge_{ports_, links_, routes_, prefixes_};

  std::shared_ptr<const TunnelIndex> tunnels_;
  std::shared_ptr<const TunnelIndex> published_tunnels_;
  std::shared_ptr<const Taps> taps_;
  std::shared_ptr<const Taps> published_taps_;
  PuntRates punt_rates_{};
  Cell punt_limits_{};
  std::array<std::vector<SharedMeter>, kPuntClasses.size()> reserves_;
  std::vector<BucketTableId> groups_to_erase_;  // kept to the end, for routes that derive from them
  std::array<Tables, 2> views_{};
  uint64_t generation_ = 0;
  std::atomic<uint64_t> outages_seen_ = 0;
};

}  // namespace braid
