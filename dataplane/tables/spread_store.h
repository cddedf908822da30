#pragma once

#include <absl/container/flat_hash_map.h>

#include <deque>
#include <memory>

#include "dataplane/tables/hop_block.h"
#include "dataplane/tables/id_pool.h"
#include "dataplane/tables/mirrored.h"
#include "pipelines/tables/tables.h"

namespace braid {

/// Owns the spreads. Routes with the same links, shares and history share one, whatever their
/// labels, so a link failure rewrites a few spreads and no route.
class SpreadStore {
 public:
  SpreadStore(Arena& arena, const Mirrored<Adjacency>& adjacencies);

  /// What a route or group forwards by now. With no next hops it is new.
  struct Predecessor {
    SpreadId spread{};
    HopBlock hops;
  };
  Predecessor predecessor(Cell route) const;

  /// A reference to a spread for `spec` that moves as few of the predecessor's flows as it can.
  SpreadId share(const HopSetSpec& spec, const Predecessor& from);

  /// A group is a spread that holds its next hops and keeps its ID through changes.
  SpreadId add_group(const HopSetSpec& spec);
  void change_group(SpreadId group, const HopSetSpec& spec);
  void erase_group(SpreadId group);
  bool is_group(SpreadId id) const { return record(id).group_block != Cell{}; }

  void release(SpreadId id);

  /// Takes next hops out or puts them back after adjacencies went down or came up.
  void follow_links();
  /// Whether its backup group forwards in its place.
  bool is_on_backup(SpreadId id) const;

  const Layout& layout(SpreadId id) const { return record(id).plan.active(); }
  void finish_draft(Tables& tables);
  void turn();

 private:
  struct Plan {
    absl::InlinedVector<Member, 4> members;
    Layout home;                     // with every link up
    std::unique_ptr<Layout> detour;  // while some are down
    uint64_t down = 0;               // a bit per member
    SpreadId backup{};
    Balance balance = Balance::kWeighted;

    const Layout& active() const { return detour ? *detour : home; }
    bool same_as(const Plan& other) const;
    uint32_t fingerprint() const;
  };
  struct Record {
    Plan plan;
    uint32_t references = 0;
    Cell group_block{};
  };

  Predecessor group_as_it_is(SpreadId group) const;
  Plan derive(const HopSetSpec& spec, const Predecessor& from) const;
  uint64_t members_down(const Plan& plan) const;
  static void avoid(Plan& plan, uint64_t down, const Layout& from);
  SpreadId add(Plan plan, Cell group_block);
  void write(SpreadId id);
  void set_backup(SpreadId id, SpreadId backup);
  void write_outside(const Layout& runs, Spread& spread);
  void retire_outside(SpreadId id);

  Record& record(SpreadId id) { return records_[raw(id)]; }
  const Record& record(SpreadId id) const { return records_[raw(id)]; }

  Arena& arena_;
  const Mirrored<Adjacency>& adjacencies_;
  Mirrored<Spread> table_;
  Mirrored<SpreadId> backups_;
  std::deque<Record> records_;
  IdPool<SpreadId> ids_;
  size_t bucket_tables_ = 0;
  absl::flat_hash_map<SpreadId, uint32_t> backup_uses_;
  bool backups_changed_ = false;
  absl::flat_hash_map<uint32_t, SpreadId> by_fingerprint_;  // a collision only costs sharing
};

}  // namespace braid
