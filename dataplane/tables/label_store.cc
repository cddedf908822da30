#include "dataplane/tables/label_store.h"

#include <algorithm>
#include <bit>

namespace braid {

void LabelStore::set(Label label, Cell route) {
  uint16_t& on_page = count_by_page_[raw(label) / kLabelsToAPage];
  if (find(label) != Cell::kNoRoute) {
    --count_;
    if (--on_page == 0) --pages_in_use_;
  }
  if (route != Cell::kNoRoute) {
    ++count_;
    if (on_page++ == 0) ++pages_in_use_;
  }
  highest_cell_ = std::max(highest_cell_, raw(route));
  routes_.set(raw(label), route);

  if (raw(route) >= shape().cell_limit()) bits_ = 0;
  if (bits_ != 0) put_in_index(raw(label), route);
}

/// For a bucket to each label, and for the cells to fit beside the tags.
uint32_t LabelStore::bits_needed() const {
  const uint32_t buckets =
      std::max({count_, 1 + ((highest_cell_ + 1) >> LabelIndex::kSpareBits), 1U << kLeastBits});
  return std::bit_width(buckets - 1);
}

bool LabelStore::is_worth(uint32_t bits) const {
  return bits <= kMostBits &&
         2 * (sizeof(LabelIndex::Bucket) << bits) <= size_t{pages_in_use_} * kPageSize;
}

void LabelStore::build_index(uint32_t bits) {
  bits_ = bits;
  for (size_t bucket = 0; bucket < size_t{1} << bits; ++bucket) buckets_.set(bucket, {});
  for (uint32_t first = 0; first < kLabelCount; first += kLabelsToAPage) {
    if (count_by_page_[first / kLabelsToAPage] == 0) continue;
    for (uint32_t label = first; label < first + kLabelsToAPage; ++label) {
      if (routes_[label] != Cell::kNoRoute) put_in_index(label, routes_[label]);
    }
  }
}

void LabelStore::put_in_index(uint32_t label, Cell route) {
  constexpr uint32_t kEmpty = LabelIndex::Bucket::kEmpty;
  const LabelIndex index = shape();
  const uint32_t tag = index.tag_of(label);
  LabelIndex::Bucket bucket = buckets_[index.bucket_of(label)];
  auto* entry = std::ranges::find_if(
      bucket.entries, [&](uint32_t other) { return (other ^ tag) < index.cell_limit(); });
  if (entry == bucket.entries.end()) entry = std::ranges::find(bucket.entries, kEmpty);
  if (entry == bucket.entries.end()) return;
  *entry = route == Cell::kNoRoute ? kEmpty : tag | raw(route);
  buckets_.set(index.bucket_of(label), bucket);
}

/// An index of half or twice the best size stays unless a larger one is worth building, so that a
/// label that comes and goes cannot have it built again each time.
void LabelStore::finish_draft(Tables& tables) {
  const uint32_t needed = bits_needed();
  if (bits_ > needed + 1 || bits_ + 1 < needed) bits_ = 0;
  if (bits_ < needed && is_worth(needed)) build_index(needed);
  tables.labels = routes_.draft();
  tables.label_index = {bits_ != 0 && is_worth(bits_) ? buckets_.draft() : nullptr, bits_};
}

void LabelStore::recycle(Pacer& pacer) {
  routes_.recycle(pacer);
  buckets_.recycle(pacer);
}

}  // namespace braid
