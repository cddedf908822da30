#pragma once

#include <string>

#include "dataplane/tables/huge_array.h"

namespace braid {

/// Ordinary memory that DPDK's libraries allocate from as if it were a NUMA node. A table on it
/// takes only the pages that it touches, and does not depend on how many hugepages are left.
class DpdkHeap {
 public:
  /// Starts a minimal EAL if none runs. Throws std::runtime_error.
  explicit DpdkHeap(size_t bytes);
  ~DpdkHeap();
  DpdkHeap(const DpdkHeap&) = delete;
  DpdkHeap& operator=(const DpdkHeap&) = delete;

  const char* name() const { return name_.c_str(); }
  int socket() const;

 private:
  std::string name_;
  size_t size_;
  HugeArray<std::byte> memory_;
};

}  // namespace braid
