#pragma once

#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>

#include <absl/functional/function_ref.h>

#include <deque>
#include <memory>

#include "dataplane/tables/adaptive_store.h"
#include "dataplane/tables/hop_block.h"
#include "dataplane/tables/id_pool.h"
#include "dataplane/tables/mirrored.h"
#include "pipelines/tables/tables.h"

namespace braid {

/// How many buckets each next hop has in a published table.
BucketCounts count_buckets(const Tables& tables, const BucketTable& buckets);

struct AdaptiveView {
  const std::string& title;
  std::span<const Member> members;
  HopParts wanted;
  BucketHolders holders;
  BucketParts parts;
  uint64_t moves;
};

/// Owns the bucket tables. Routes with the same links, shares and history share one, whatever their
/// labels, so a link failure rewrites a few tables and no route.
class BucketStore {
 public:
  BucketStore(Arena& arena, const Mirrored<Adjacency>& adjacencies, CounterBank& counters);

  /// What a route or group forwards by now. With no next hops it is new.
  struct Predecessor {
    BucketTableId buckets{};
    HopBlock hops;
  };
  Predecessor predecessor(Cell route) const;

  /// A reference to a table for `spec` that moves as few of the predecessor's flows as it can.
  BucketTableId share(const HopSetSpec& spec, const Predecessor& from);

  /// A group is a table that holds its next hops and keeps its ID through changes.
  BucketTableId add_group(const HopSetSpec& spec);
  void change_group(BucketTableId group, const HopSetSpec& spec);
  void erase_group(BucketTableId group);
  bool is_group(BucketTableId id) const { return record(id).group_block != Cell{}; }

  void release(BucketTableId id);

  /// Takes next hops out or puts them back after these links went down or came up.
  void follow_links(std::span<const LinkId> links, Pacer& pacer);
  /// Whether its backup group forwards in its place, in the published tables.
  bool is_on_backup(BucketTableId id) const { return published_stand_ins_[raw(id)] != kNone; }

  /// Drafts the moves that the traffic since the last call asks for. True if there are any.
  bool adapt(Time now, double tolerance);
  void for_each_adaptive(absl::FunctionRef<void(const AdaptiveView&)> visit) const;

  void finish_draft(Tables& tables, Pacer& pacer);
  void publish() { published_stand_ins_ = stand_ins_.draft(); }
  void recycle(Pacer& pacer);

 private:
  static constexpr BucketTableId kNone{};

  struct Plan {
    absl::InlinedVector<Member, 4> members;
    Layout home;                     // with every link up
    std::unique_ptr<Layout> detour;  // while some are down
    uint64_t down = 0;               // a bit per member
    BucketTableId backup{};
    Balance balance = Balance::kWeighted;
    LoadId load{};

    const Layout& active() const { return detour ? *detour : home; }
    /// Those that are down have no share.
    absl::InlinedVector<Member, 4> alive() const;
    HopParts wanted() const;
    bool same_as(const Plan& other) const;
    uint32_t fingerprint() const;
  };
  struct Record {
    Plan plan;
    uint32_t references = 0;
    Cell group_block{};
  };

  /// The tables with a next hop on one link. Those that have left stay listed until they are many.
  struct Users {
    std::vector<BucketTableId> listed;
    size_t count = 0;
  };

  const Layout& layout(BucketTableId id) const { return record(id).plan.active(); }
  void join_links(BucketTableId id);
  void leave_links(BucketTableId id);
  void set_stand_in(BucketTableId id, BucketTableId backup);
  Predecessor group_as_it_is(BucketTableId group) const;
  Plan derive(const HopSetSpec& spec, const Predecessor& from, LoadId load);
  void adopt_load(BucketTableId id, const std::string& title);
  Layout adapted_detour(const Plan& plan, uint64_t were_down, const Layout& from) const;
  uint64_t members_down(const Plan& plan) const;
  void avoid(Plan& plan, uint64_t down, const Layout& from) const;
  BucketTableId add(Plan plan, Cell group_block);
  void write(BucketTableId id);
  void set_backup(BucketTableId id, BucketTableId backup);
  void write_outside(const Plan& plan, BucketTable& buckets);
  void retire_outside(BucketTableId id);

  Record& record(BucketTableId id) { return records_[raw(id)]; }
  const Record& record(BucketTableId id) const { return records_[raw(id)]; }

  Arena& arena_;
  const Mirrored<Adjacency>& adjacencies_;
  Mirrored<BucketTable> table_;
  Mirrored<BucketTableId> backups_;
  Mirrored<BucketTableId> stand_ins_;  // the backup group, while it forwards
  const BucketTableId* published_stand_ins_ = stand_ins_.draft();
  std::deque<Record> records_;
  IdPool<BucketTableId> ids_;
  size_t byte_tables_ = 0;  // of those that are not adaptive
  AdaptiveStore adaptive_;
  Time last_adapted_{};
  absl::flat_hash_map<LinkId, Users> users_;
  absl::btree_set<std::pair<BucketTableId, BucketTableId>> standing_in_;  // which, and for which
  absl::btree_set<BucketTableId> changed_stand_ins_;
  absl::flat_hash_map<uint32_t, BucketTableId> by_fingerprint_;  // a collision only costs sharing
};

}  // namespace braid
