#pragma once

#include <array>

#include "dataplane/tables/mirrored.h"
#include "pipelines/tables/tables.h"

namespace braid {

/// Label → route: the flat table, and the index that follows it.
class LabelStore {
 public:
  Cell find(Label label) const { return routes_[raw(label)]; }
  /// kNoRoute erases it.
  void set(Label label, Cell route);

  void finish_draft(Tables& tables);
  void recycle(Pacer& pacer);

 private:
  static constexpr uint32_t kPageSize = 4096;
  static constexpr uint32_t kLabelsToAPage = kPageSize / sizeof(Cell);
  static constexpr uint32_t kLeastBits = 8;  // a page
  static constexpr uint32_t kMostBits = 17;  // half the flat table

  LabelIndex shape() const { return {.bucket_bits = bits_}; }
  uint32_t bits_needed() const;
  bool is_worth(uint32_t bits) const;
  void build_index(uint32_t bits);
  void put_in_index(uint32_t label, Cell route);

  Mirrored<Cell> routes_{kLabelCount};
  // As much address space as the flat table, so that it too has huge pages.
  Mirrored<LabelIndex::Bucket> buckets_{size_t{2} << kMostBits};
  uint32_t bits_ = 0;  // 0: there is no index
  uint32_t count_ = 0;
  uint32_t highest_cell_ = 0;
  uint32_t pages_in_use_ = 0;
  std::array<uint16_t, kLabelCount / kLabelsToAPage> count_by_page_{};
};

}  // namespace braid
