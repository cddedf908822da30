#include "dataplane/tables/prefix_index.h"

#include <rte_hash.h>

#include <bit>
#include <utility>

#include "dataplane/platform/eal.h"

namespace braid {
namespace {

/// A key's slot, its place in a bucket and its place in the ring of free slots.
constexpr size_t kBytesPerKey = 32 + 8 + 8;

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

void PrefixIndex::reclaim(Pacer& pacer) {
  for (const int32_t slot : std::exchange(erased_, {})) {
    rte_hash_free_key_with_position(hash_, slot);
    pacer.step();
  }
}

std::optional<std::pair<PrefixKey, uint64_t>> PrefixIndex::next(uint32_t& cursor) const {
  const void* key = nullptr;
  void* value = nullptr;
  if (rte_hash_iterate(hash_, &key, &value, &cursor) < 0) return std::nullopt;
  return std::pair(load<PrefixKey>(key), reinterpret_cast<uint64_t>(value));
}

}  // namespace braid
