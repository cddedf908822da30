#include "dataplane/tables/dpdk_heap.h"

#include <rte_errno.h>
#include <rte_malloc.h>

#include <atomic>

#include "dataplane/platform/eal.h"

namespace braid {
namespace {

constexpr size_t kHeapPage = size_t{2} << 20;

std::string next_heap_name() {
  static std::atomic<unsigned> count = 0;
  return "table" + std::to_string(++count);
}

}  // namespace

DpdkHeap::DpdkHeap(size_t bytes)
    : name_(next_heap_name()), size_((bytes / kHeapPage + 2) * kHeapPage), memory_(size_) {
  Eal::start_unless_running();
  if (rte_malloc_heap_create(name()) != 0 ||
      rte_malloc_heap_memory_add(name(), memory_.data(), size_, nullptr, 0, kHeapPage) != 0) {
    const std::string reason = rte_strerror(rte_errno);
    rte_malloc_heap_destroy(name());
    throw std::runtime_error("DPDK refuses memory for a prefix table: " + reason);
  }
}

DpdkHeap::~DpdkHeap() {
  if (!Eal::is_running()) return;
  rte_malloc_heap_memory_remove(name(), memory_.data(), size_);
  rte_malloc_heap_destroy(name());
}

int DpdkHeap::socket() const { return rte_malloc_heap_get_socket(name()); }

}  // namespace braid
