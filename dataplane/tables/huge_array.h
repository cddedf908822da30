#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <stdexcept>

namespace braid {

/// Small ones suit an array that is sparse or seldom read.
enum class Pages : uint8_t { kSmall, kHuge };

/// An array of zeros that never moves. Only the pages in use take memory, and a large array has
/// huge pages where the kernel gives them, since labels index their table at random.
template <class T>
class HugeArray {
 public:
  explicit HugeArray(size_t count, Pages pages = Pages::kHuge)
      : mapped_size_(count * sizeof(T) + kHugePage),
        mapping_(mmap(nullptr, mapped_size_, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)) {
    if (mapping_ == MAP_FAILED) {
      throw std::runtime_error(
          "cannot reserve address space for the tables; lift `ulimit -v` and strict overcommit");
    }
    if (pages == Pages::kHuge && count * sizeof(T) > kHugePage)
      madvise(mapping_, mapped_size_, MADV_HUGEPAGE);
    const size_t to_boundary = -reinterpret_cast<uintptr_t>(mapping_) % kHugePage;
    data_ = reinterpret_cast<T*>(static_cast<std::byte*>(mapping_) + to_boundary);
  }
  ~HugeArray() { munmap(mapping_, mapped_size_); }
  HugeArray(const HugeArray&) = delete;
  HugeArray& operator=(const HugeArray&) = delete;

  T* data() const { return data_; }
  T& operator[](size_t index) const { return data_[index]; }

 private:
  static constexpr size_t kHugePage = size_t{2} << 20;

  size_t mapped_size_;
  void* mapping_;
  T* data_;
};

}  // namespace braid
