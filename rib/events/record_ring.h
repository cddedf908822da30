#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace braid {

/// The latest records, numbered from 1, in memory that is taken once.
class RecordRing {
 public:
  RecordRing(size_t max_records, size_t max_bytes) : ends_(max_records + 1), bytes_(max_bytes, 0) {}

  /// A record that is larger than the ring pushes all out, and itself too.
  void add(std::string_view record) {
    const uint64_t start = end_of(latest_++);
    ends_[latest_ % ends_.size()] = start + record.size();
    if (record.size() > bytes_.size()) return;
    const size_t offset = start % bytes_.size();
    record.remove_prefix(record.copy(&bytes_[offset], bytes_.size() - offset));
    std::ranges::copy(record, bytes_.begin());
  }

  uint64_t latest() const { return latest_; }

  bool has_all_after(uint64_t number) const {
    return number <= latest_ && latest_ - number < ends_.size() &&
           end_of(latest_) - end_of(number) <= bytes_.size();
  }

  /// It must still be there.
  std::string at(uint64_t number) const {
    const uint64_t start = end_of(number - 1);
    const size_t size = end_of(number) - start;
    std::string record = bytes_.substr(start % bytes_.size(), size);
    return record.append(bytes_, 0, size - record.size());
  }

 private:
  /// How many bytes had been added with that record.
  uint64_t end_of(uint64_t number) const { return ends_[number % ends_.size()]; }

  std::vector<uint64_t> ends_;
  std::string bytes_;
  uint64_t latest_ = 0;
};

}  // namespace braid
