#pragma once

#include <array>
#include <bitset>
#include <vector>

#include "dataplane/tables/edge_store.h"
#include "dataplane/tables/label_store.h"
#include "dataplane/tables/readers.h"
#include "dataplane/tables/slow_path_mailbox.h"

namespace braid {

/// The tables as the control side sees them. One writer gathers changes in a draft, which the
/// workers then get all at once. A change costs what it touches, whatever else the node holds.
///
/// The caller's lock keeps the writer and the readers of the published state apart. It can pass to
/// readers between any two of the writer's calls, and within a Pause. A store can be destroyed with
/// a draft unfinished.
class TableStore {
 public:
  /// The slow path reads and counts as one more, after the workers.
  explicit TableStore(unsigned workers);

  // Drafting.

  using PuntRates = std::array<uint32_t, kPuntClasses.size()>;

  void set_node(const NodeTable& node) { node_.set(0, node); }
  void set_punt_rates(const PuntRates& rates);
  void set_neighbor_timers(Time refresh, Time retry) { edge_.set_neighbor_timers(refresh, retry); }
  /// The Linux VRF device that gets its packets for the node, or none.
  void set_host_vrf(VrfId vrf, std::string name) { edge_.set_host_vrf(vrf, std::move(name)); }
  /// Whom LSP ping answers; empty: all.
  void set_echo_sources(std::vector<IpPrefix> all) { edge_.set_echo_sources(std::move(all)); }
  void set_taps(std::shared_ptr<const Taps> taps) { taps_ = std::move(taps); }
  void set_sampler(std::shared_ptr<Sampler> sampler) { sampler_ = std::move(sampler); }
  void set_port(PortId id, const PortSpec& spec);
  void set_lag(PortId id, std::optional<LagSpec> lag) { edge_.set_lag(id, std::move(lag)); }
  void set_carrier(PortId id, bool present);

  /// The node's own addresses in a VRF, apart from its interfaces'. An empty list removes them.
  void set_addresses(VrfId vrf, std::vector<IpAddress> all) {
    edge_.set_addresses(vrf, std::move(all));
  }
  /// An own address in the default VRF, until it has been erased as often as added.
  void add_tunnel_end(const IpAddress& address) { edge_.count_tunnel_end(address, 1); }
  void erase_tunnel_end(const IpAddress& address) { edge_.count_tunnel_end(address, -1); }

  // The last call for a place or a key holds. So where one can change hands within a draft, erase
  // it only while it is still the leaver's, or erase all before setting any.
  void set_interface(Place place, InterfaceSpec spec) {
    edge_.set_interface(place, std::move(spec));
  }
  void erase_interface(Place place) { edge_.set_interface(place, std::nullopt); }
  /// `route`, from `routes()`, takes the frames that arrive there.
  void set_pseudowire(Place place, Cell route) { edge_.set_pseudowire(place, route); }
  void erase_pseudowire(Place place) { edge_.set_pseudowire(place, std::nullopt); }
  void set_tunnel(const TunnelKey& key, TunnelMatch match) {
    edge_.set_tunnel(key, std::move(match));
  }
  void erase_tunnel(const TunnelKey& key) { edge_.set_tunnel(key, std::nullopt); }

  LinkStore& links() { return links_; }
  RouteStore& routes() { return routes_; }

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

  /// The largest error in a next hop's part of the bytes, from 0 to 1, that moves no bucket.
  void set_adaptive_tolerance(double part) { adaptive_tolerance_ = part; }
  /// Drafts the moves of the adaptive tables. True if there are any.
  bool adapt(Time now) { return bucket_tables_.adapt(now, adaptive_tolerance_); }

  // Committing: these three in a row, with no drafting call in between.

  /// Works out what follows from the draft. Readers still get the old state.
  void finish_draft(Pause pause);
  /// Short. Returns when every worker forwards by the new tables; readers get them from now on.
  void publish();
  /// Makes the old tables the next draft, and frees what only they used.
  void recycle(Pause pause);
  /// All three, without a pause.
  void commit();

  /// Since the last call. For the writer, between commits.
  EndpointChanges take_endpoint_changes() {
    EndpointChanges changes = edge_.take_endpoint_changes();
    changes.senders = links_.take_changed_senders();
    changes.has_edge_changed |= std::exchange(have_watches_changed_, false);
    return changes;
  }

  // The published state.

  const Tables& tables() const { return readers_.current(); }
  const LinkStore& links() const { return links_; }
  /// Null without sFlow.
  const std::shared_ptr<Sampler>& sampler() const { return published_sampler_; }
  const Edge& edge() const { return edge_.published(); }
  /// How many buckets each next hop has. None has any while the backup group forwards.
  BucketCounts buckets(BucketTableId id) const;
  bool is_on_backup(BucketTableId id) const { return bucket_tables_.is_on_backup(id); }
  void for_each_adaptive(absl::FunctionRef<void(const AdaptiveView&)> visit) const {
    bucket_tables_.for_each_adaptive(visit);
  }
  /// The route that was set, or kNoRoute, even if one of the node's own hides it.
  Cell published_route(const PrefixKey& prefix) const { return prefixes_.published(prefix); }
  Cell published_route(Label label) const { return tables().find(label); }
  const PrefixStore& prefixes() const { return prefixes_; }
  bool has_pseudowire(PortId port) const;
  /// Any of the node's addresses in the default VRF.
  std::optional<IpAddress> first_address(bool v6) const {
    return edge().first_address(VrfId::kDefault, v6);
  }
  bool is_own_address(const IpAddress& address, VrfId vrf = VrfId::kDefault) const;

  // For any thread, without the lock.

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
  BucketStore bucket_tables_{arena_, adjacencies_, counters_};
  LinkStore links_{adjacencies_, bucket_tables_, counters_};
  RouteStore routes_{arena_, bucket_tables_, counters_};
  PrefixStore prefixes_;
  EdgeStore edge_{ports_, links_, routes_, prefixes_};

  std::shared_ptr<const Taps> taps_;
  std::shared_ptr<const Taps> published_taps_;
  std::shared_ptr<Sampler> sampler_;
  std::shared_ptr<Sampler> published_sampler_;
  std::bitset<kMaxPorts> with_host_;
  bool have_watches_changed_ = false;
  double adaptive_tolerance_ = 0.005;
  PuntRates punt_rates_{};
  Cell punt_limits_{};
  std::array<std::vector<SharedMeter>, kPuntClasses.size()> reserves_;
  std::vector<BucketTableId> groups_to_erase_;  // kept to the end, for routes that derive from them
  std::array<Tables, 2> views_{};
  uint64_t generation_ = 0;
  std::atomic<uint64_t> outages_seen_ = 0;
};

}  // namespace braid
