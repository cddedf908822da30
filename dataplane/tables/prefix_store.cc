#include "dataplane/tables/prefix_store.h"

#include <ranges>
#include <utility>

#include "dataplane/tables/specs.h"

namespace braid {
namespace {

constexpr uint32_t kFirstCapacity = 1024;
constexpr int kKeysMovedPerInsert = 256;
constexpr size_t kMaxDirectTables = 8;
/// A named VRF gets one from this many IPv4 prefixes on, and the default VRF from the first.
constexpr uint32_t kWorthDirectTable = 64;

/// Each address of the node brings its own prefix, its subnet and two broadcast addresses. An ID
/// is free only one batch after its prefix went, so three tables' worth can be in use.
constexpr size_t kPrefixIds = 1 + 3 * (kMaxIpRoutes + kMaxHosts + kMaxTunnels + kMaxJunctions +
                                       4 * (kMaxInterfaces + kMaxVrfs) * kMaxAddresses);
static_assert(kPrefixIds <= direct::kValueBits);

bool is_in_block(const PrefixKey& key) { return key.length > PrefixKey::block_length(key.v6); }
bool suits_direct(const PrefixKey& key) {
  return !key.v6 && key.length > 0 && key.length != PrefixKey::kBlock;
}

}  // namespace

PrefixStore::PrefixStore() : routes_(kPrefixIds), vrf_tables_(with_old_and_new(kMaxVrfs)) {}

PrefixStore::~PrefixStore() = default;

uint64_t PrefixStore::value_of(const PrefixKey& key) const {
  std::optional<uint64_t> value = index_ ? index_->find(key) : std::nullopt;
  for (size_t n = outgrown_.size(); !value && n > 0; --n) value = outgrown_[n - 1].index->find(key);
  return value.value_or(0);
}

DirectTable::Match PrefixStore::longest_match(VrfId vrf, const IpAddress& address,
                                              uint8_t longest) const {
  for (const auto& [length, count] : std::views::reverse(vrfs_.at(vrf).by_length[0])) {
    if (length > longest) continue;
    const PrefixId id = find(PrefixKey::of(vrf, address, length));
    if (id != PrefixId::kNone) return {id, length};
  }
  return {};
}

Cell PrefixStore::published_in_force(const PrefixKey& key) const {
  return published_routes_[published_index_ ? published_index_->find(key).value_or(0) : 0];
}

Cell PrefixStore::published(const PrefixKey& key) const {
  const auto hidden = hidden_.published().find(key);
  return hidden == hidden_.published().end() ? published_in_force(key) : hidden->second;
}

Cell PrefixStore::configured(const PrefixKey& key) const {
  const auto hidden = hidden_.draft().find(key);
  return hidden == hidden_.draft().end() ? routes_[raw(find(key))] : hidden->second;
}

void PrefixStore::set_configured(const PrefixKey& key, Cell route) {
  if (!hidden_.draft().contains(key)) return set_in_force(key, route);
  hidden_.edit([=](Hidden& hidden) { hidden[key] = route; });
}

void PrefixStore::set_own(const PrefixKey& key, Cell route) {
  const Cell below = configured(key);
  hidden_.edit([=](Hidden& hidden) {
    hidden[key] = below;
    if (route == Cell::kNoRoute) hidden.erase(key);
  });
  set_in_force(key, route == Cell::kNoRoute ? below : route);
}

void PrefixStore::set_in_force(const PrefixKey& key, Cell route) {
  PrefixId id = find(key);
  const bool was_present = routes_[raw(id)] != Cell::kNoRoute;
  const bool present = route != Cell::kNoRoute;
  if (!was_present && !present) return;
  if (id == PrefixId::kNone) id = insert(key);
  routes_.set(raw(id), route);
  if (present != was_present) count(key, id, present);
  if (!present) leaving_.push_back(key);
}

PrefixId PrefixStore::insert(const PrefixKey& key) {
  const PrefixId id = ids_.take();
  for (int n = 0; n < kKeysMovedPerInsert && !outgrown_.empty(); ++n) move_one_key();
  put(key, raw(id));
  if (is_in_block(key)) {
    // A length's bit stays until the block is empty: one too many only costs a probe.
    const PrefixKey block = PrefixKey::block_of(key.vrf, key.address());
    put(block, value_of(block) | PrefixKey::length_bit(key.length));
    ++block_sizes_[block];
  }
  if (Vrf& vrf = vrfs_[key.vrf]; vrf.direct && suits_direct(key)) vrf.direct->add(key, id);
  return id;
}

void PrefixStore::remove(const PrefixKey& key) {
  const PrefixId id = find(key);
  if (id == PrefixId::kNone || routes_[raw(id)] != Cell::kNoRoute) return;  // it came back
  index_->erase(key);
  ids_.retire(id);
  if (const PrefixKey block = PrefixKey::block_of(key.vrf, key.address());
      is_in_block(key) && --block_sizes_[block] == 0) {
    block_sizes_.erase(block);
    index_->erase(block);
  }
  if (const Vrf& vrf = vrfs_[key.vrf]; vrf.direct && suits_direct(key))
    vrf.direct->erase(key, longest_match(key.vrf, key.address(), key.length - 1));
}

/// Workers go on with the old index until the batch is published.
void PrefixStore::put(const PrefixKey& key, uint64_t value) {
  if (!index_) index_ = std::make_shared<PrefixIndex>(kFirstCapacity);
  while (!index_->put(key, value)) {
    auto larger = std::make_shared<PrefixIndex>(2 * index_->capacity());
    outgrown_.push_back({std::exchange(index_, std::move(larger))});
  }
}

/// From the newest first, since only a newer index can have a newer value.
void PrefixStore::move_one_key() {
  const auto entry = outgrown_.back().index->next(outgrown_.back().cursor);
  if (!entry) return outgrown_.pop_back();
  if (!index_->find(entry->first)) put(entry->first, entry->second);
}

void PrefixStore::count(const PrefixKey& key, PrefixId id, bool present) {
  Vrf& vrf = vrfs_[key.vrf];
  const size_t family = key.v6 ? 1 : 0;
  const uint32_t step = present ? 1 : UINT32_MAX;
  changed_.insert(key.vrf);
  if (suits_direct(key)) vrf.ipv4_count += step;
  if (key.length == 0) {
    vrf.default_route[family] = present ? id : PrefixId::kNone;
  } else {
    const uint32_t left = vrf.by_length[family][key.length] += step;
    if (left == 0) vrf.by_length[family].erase(key.length);
  }
}

/// The hash table has every prefix, so a VRF can always do without.
void PrefixStore::update_direct(VrfId id, Vrf& vrf, Pacer& pacer) {
  if (vrf.direct) {
    if (vrf.ipv4_count > 0) return;
    retired_.push_back(std::move(vrf.direct));
    with_direct_.erase(id);
    return;
  }
  // One place is kept for the default VRF.
  const bool earns_one =
      id == VrfId::kDefault
          ? vrf.ipv4_count > 0
          : vrf.ipv4_count >= kWorthDirectTable &&
                with_direct_.size() - with_direct_.count(VrfId::kDefault) < kMaxDirectTables - 1;
  if (!earns_one) return;
  vrf.direct = std::make_unique<DirectTable>();
  with_direct_.insert(id);
  for (uint32_t cursor = 0; const auto entry = index_->next(cursor); pacer.step()) {
    const auto& [key, value] = *entry;
    if (key.vrf == id && suits_direct(key)) vrf.direct->add(key, static_cast<PrefixId>(value));
  }
}

void PrefixStore::finish_draft(Tables& tables, Pacer& pacer) {
  for (; !outgrown_.empty(); pacer.step()) move_one_key();
  for (const VrfId id : std::exchange(changed_, {})) {
    Vrf& vrf = vrfs_[id];
    update_direct(id, vrf, pacer);
    VrfTable table{.direct = vrf.direct ? vrf.direct->get() : nullptr,
                   .default_route = vrf.default_route};
    for (size_t family = 0; family < 2; ++family) {
      for (const auto& [length, count] : vrf.by_length[family])
        table.lengths[family] |= Lengths{1} << (length - 1);
    }
    vrf_tables_.set(raw(id), table);
  }
  tables.vrfs = vrf_tables_.draft();
  tables.prefix_index = index_ ? index_->get() : nullptr;
  tables.prefixes = routes_.draft();
}

void PrefixStore::publish() {
  retired_index_ = std::exchange(published_index_, index_);
  published_routes_ = routes_.draft();
  hidden_.publish();
}

void PrefixStore::recycle(Pacer& pacer) {
  retired_index_.reset();
  routes_.recycle(pacer);
  vrf_tables_.recycle(pacer);
  hidden_.recycle(pacer);
  retired_.clear();
  // What the batch before took out of the structures has now been out for a whole grace period.
  ids_.reclaim();
  if (index_) index_->reclaim(pacer);
  for (const VrfId id : with_direct_) vrfs_[id].direct->reclaim();
  for (const PrefixKey& key : std::exchange(leaving_, {})) {
    remove(key);
    pacer.step();
  }
  for (const VrfId id : with_direct_) {
    vrfs_[id].direct->regroup([&](const IpAddress& address) {
      pacer.step();
      return longest_match(id, address, 32);
    });
  }
}

}  // namespace braid
