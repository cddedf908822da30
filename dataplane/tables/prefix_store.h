#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/flat_hash_map.h>
#include <absl/functional/function_ref.h>

#include <map>
#include <set>

#include "dataplane/tables/mirrored.h"
#include "dataplane/tables/range_store.h"
#include "pipelines/tables/tables.h"

namespace braid {

/// (VRF, prefix) → route.
class PrefixStore {
 public:
  PrefixStore();

  /// The configured route in the draft, or kNoRoute.
  Cell configured(const PrefixKey& key) const;
  void set_configured(const PrefixKey& key, Cell route);
  /// One of the node's addresses, subnets or connected hosts. It hides a configured route.
  void set_own(const PrefixKey& key, Cell route);

  /// The configured route in the published tables.
  Cell published(const PrefixKey& key) const;
  /// Whichever of the two kinds forwards there.
  Cell published_in_force(const PrefixKey& key) const;
  void for_each_published(absl::FunctionRef<void(Cell)> visit) const;
  size_t nodes_in_use() const { return ranges_.nodes_in_use(); }

  void finish_draft(Tables& tables, Pacer& pacer);
  void publish();
  void recycle(Pacer& pacer);

 private:
  struct Vrf {
    VrfTable table{};
    std::array<absl::btree_map<uint8_t, uint32_t>, 2> by_length;  // but for the default routes
    std::array<std::vector<uint32_t>, 2> shortcut_slots;
    std::array<uint32_t, 2> shortcut_roots{};  // of the trees that they were made for
  };

  using Hidden = absl::flat_hash_map<PrefixKey, Cell>;
  using Routes = absl::btree_map<PrefixKey, Cell>;

  Cell in_force(const PrefixKey& key) const;
  void set_in_force(const PrefixKey& key, Cell route);
  RangeStore::Match covering(const PrefixKey& key, const Vrf& vrf) const;

  Routes routes_;  // in force in the draft
  Routes before_;  // what the published tables have for the prefixes that the draft changes
  MirroredObject<Hidden> hidden_;  // for each own prefix, the configured route
  RangeStore ranges_;
  std::map<VrfId, Vrf> vrfs_;
  std::set<VrfId> changed_;
  std::vector<std::vector<uint32_t>> retired_slots_;
  Mirrored<VrfTable> vrf_tables_;
};

}  // namespace braid
