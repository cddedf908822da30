#include "dataplane/tables/prefix_tables.h"

#include <rte_hash.h>
#include <rte_lpm.h>

#include <bit>
#include <utility>

#include "dataplane/eal.h"

namespace braid {
namespace {

/// A key's slot, its place in a bucket and its place in the ring of free slots.
constexpr size_t kBytesPerKey = 32 + 8 + 8;
/// One for each /24 that holds longer prefixes.
constexpr uint32_t kLongPrefixBlocks = 16384;
constexpr size_t kDirectBytes =
    (size_t{64} << 20) + size_t{kLongPrefixBlocks} * 1024 + size_t{DirectTable::kMaxPrefixes} * 16;

uint32_t host_order(const PrefixKey& key) { return load<Be32>(key.octets.data()).value(); }

}  // namespace

PrefixIndex::PrefixIndex(uint32_t capacity) : capacity_(capacity), heap_(capacity * kBytesPerKey) {
  const rte_hash_parameters parameters{.name = heap_.name(),
                                       .entries = capacity - 1,
                                       .key_len = sizeof(PrefixKey),
                                       .socket_id = heap_.socket(),
                                       .extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF};
  hash_ = rte_hash_create(&parameters);
  if (hash_ == nullptr) throw std::runtime_error("DPDK cannot create the prefix table");
}

PrefixIndex::~PrefixIndex() {
  if (Eal::is_running()) rte_hash_free(hash_);
}

std::optional<uint64_t> PrefixIndex::find(const PrefixKey& key) const {
  void* value = nullptr;
  if (rte_hash_lookup_data(hash_, &key, &value) < 0) return std::nullopt;
  return reinterpret_cast<uint64_t>(value);
}

bool PrefixIndex::put(const PrefixKey& key, uint64_t value) {
  return rte_hash_add_key_data(hash_, &key, std::bit_cast<void*>(value)) == 0;
}

void PrefixIndex::erase(const PrefixKey& key) { erased_.push_back(rte_hash_del_key(hash_, &key)); }

void PrefixIndex::reclaim() {
  for (const int32_t slot : std::exchange(erased_, {}))
    rte_hash_free_key_with_position(hash_, slot);
}

void PrefixIndex::for_each(const std::function<void(const PrefixKey&, uint64_t)>& visit) const {
  const void* key = nullptr;
  void* value = nullptr;
  for (uint32_t next = 0; rte_hash_iterate(hash_, &key, &value, &next) >= 0;) {
    visit(load<PrefixKey>(key), reinterpret_cast<uint64_t>(value));
  }
}

DirectTable::DirectTable(rte_rcu_qsbr* readers) : heap_(kDirectBytes) {
  // A batch's new prefixes come before its old ones go.
  const rte_lpm_config config{.max_rules = 2 * kMaxPrefixes, .number_tbl8s = kLongPrefixBlocks};
  lpm_ = rte_lpm_create(heap_.name(), heap_.socket(), &config);
  rte_lpm_rcu_config reclaiming{.v = readers, .mode = RTE_LPM_QSBR_MODE_DQ};
  if (lpm_ == nullptr || rte_lpm_rcu_qsbr_add(lpm_, &reclaiming) != 0) {
    rte_lpm_free(lpm_);
    throw std::runtime_error("DPDK cannot create an IPv4 table");
  }
}

DirectTable::~DirectTable() {
  if (Eal::is_running()) rte_lpm_free(lpm_);
}

bool DirectTable::add(const PrefixKey& key, PrefixId id) {
  return rte_lpm_add(lpm_, host_order(key), key.length, raw(id)) == 0;
}

void DirectTable::erase(const PrefixKey& key) { rte_lpm_delete(lpm_, host_order(key), key.length); }

}  // namespace braid
