#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/flat_hash_map.h>

#include <map>
#include <memory>
#include <set>

#include "dataplane/tables/direct_table.h"
#include "dataplane/tables/id_pool.h"
#include "dataplane/tables/mirrored.h"
#include "dataplane/tables/prefix_index.h"
#include "pipelines/tables/tables.h"

namespace braid {

/// (VRF, prefix) → route. A new prefix enters the lookup structures before it is published, and an
/// old one leaves them afterwards; in between it leads to no route, and the search goes past it.
class PrefixStore {
 public:
  PrefixStore();
  ~PrefixStore();
  PrefixStore(const PrefixStore&) = delete;
  PrefixStore& operator=(const PrefixStore&) = delete;

  /// The configured route in the draft, or kNoRoute.
  Cell configured(const PrefixKey& key) const;
  void set_configured(const PrefixKey& key, Cell route);
  /// One of the node's addresses, subnets or connected hosts. It hides a configured route.
  void set_own(const PrefixKey& key, Cell route);
  PrefixId highest_id() const { return PrefixId{ids_.highest()}; }

  /// The configured route in the published tables.
  Cell published(const PrefixKey& key) const;
  /// Whichever of the two kinds forwards there.
  Cell published_in_force(const PrefixKey& key) const;

  void finish_draft(Tables& tables, Pacer& pacer);
  void publish();
  void recycle(Pacer& pacer);

 private:
  struct Vrf {
    std::array<absl::btree_map<uint8_t, uint32_t>, 2> by_length;  // IPv4, IPv6
    std::array<PrefixId, 2> default_route{};
    uint32_t ipv4_count = 0;
    std::unique_ptr<DirectTable> direct;
  };

  using Hidden = absl::flat_hash_map<PrefixKey, Cell>;

  /// An index whose keys move to a larger one a few at a time, so that no call takes long.
  struct Outgrown {
    std::shared_ptr<PrefixIndex> index;
    uint32_t cursor = 0;
  };

  uint64_t value_of(const PrefixKey& key) const;
  PrefixId find(const PrefixKey& key) const { return static_cast<PrefixId>(value_of(key)); }
  /// Among the IPv4 prefixes up to that length, but for the default route.
  DirectTable::Match longest_match(VrfId vrf, const IpAddress& address, uint8_t longest) const;
  void set_in_force(const PrefixKey& key, Cell route);
  PrefixId insert(const PrefixKey& key);
  void remove(const PrefixKey& key);
  void put(const PrefixKey& key, uint64_t value);
  void move_one_key();
  void count(const PrefixKey& key, PrefixId id, bool present);
  void update_direct(VrfId id, Vrf& vrf, Pacer& pacer);

  std::shared_ptr<PrefixIndex> index_;  // null until the first prefix
  std::shared_ptr<PrefixIndex> published_index_;
  std::shared_ptr<PrefixIndex> retired_index_;
  std::vector<Outgrown> outgrown_;  // oldest first; none once the draft is finished
  Mirrored<Cell> routes_;
  const Cell* published_routes_ = routes_.draft();
  Mirrored<VrfTable> vrf_tables_;
  IdPool<PrefixId> ids_;

  std::map<VrfId, Vrf> vrfs_;
  MirroredObject<Hidden> hidden_;  // for each own prefix, the configured route
  absl::flat_hash_map<PrefixKey, uint32_t> block_sizes_;
  std::set<VrfId> changed_;
  std::vector<PrefixKey> leaving_;
  std::vector<std::unique_ptr<DirectTable>> retired_;
  std::set<VrfId> with_direct_;
};

}  // namespace braid
