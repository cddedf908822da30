#include "rib/history/history.h"

namespace braid {

void History::add(std::shared_ptr<const Undo> undo) {
  const std::string& owner = undo->batch.owner();
  const size_t own_bytes = undo->bytes();
  entries_.push_front({std::move(undo), own_bytes});
  size_t of_owner = 0;
  size_t bytes = 0;
  for (auto each = entries_.begin(); each != entries_.end();) {
    if (each->undo->batch.owner() == owner && ++of_owner > kBatchesOfOwner) {
      each = entries_.erase(each);
      continue;
    }
    bytes += each->bytes;
    const size_t later = each - entries_.begin();
    if (later > 0 && (bytes > kMostBytes || later == kMostBatches)) return entries_.resize(later);
    ++each;
  }
}

void History::remove(const Undos& undone) {
  std::erase_if(entries_,
                [&](const Entry& entry) { return std::ranges::count(undone, entry.undo) != 0; });
}

Undos History::of(std::string_view owner) const {
  Undos found;
  for (const Entry& entry : entries_) {
    if (owner.empty() || entry.undo->batch.owner() == owner) found.push_back(entry.undo);
  }
  return found;
}

}  // namespace braid
