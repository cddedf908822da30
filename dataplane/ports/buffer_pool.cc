#include "dataplane/ports/buffer_pool.h"

#include <fmt/core.h>
#include <rte_errno.h>
#include <rte_mbuf.h>
#include <sys/mman.h>

#include <atomic>

#include "dataplane/platform/settings.h"

namespace braid {
namespace {

constexpr size_t kBesideData = sizeof(rte_mbuf) + RTE_PKTMBUF_HEADROOM + 256;

rte_mempool* make_in_ordinary_memory(const std::string& name, uint32_t count, uint16_t data_room,
                                     int node) {
  rte_pktmbuf_pool_private sizes{.mbuf_data_room_size =
                                     static_cast<uint16_t>(RTE_PKTMBUF_HEADROOM + data_room)};
  rte_mempool* pool =
      rte_mempool_create_empty(name.c_str(), count, sizeof(rte_mbuf) + sizes.mbuf_data_room_size,
                               BufferPool::kCacheSize, sizeof sizes, node, 0);
  if (pool == nullptr) return nullptr;
  rte_pktmbuf_pool_init(pool, &sizes);
  const size_t size = BufferPool::small_pages_for(count, data_room);
  void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  const auto unmap = [](rte_mempool_memhdr* chunk, void*) { munmap(chunk->addr, chunk->len); };
  if (memory == MAP_FAILED ||
      rte_mempool_populate_iova(pool, static_cast<char*>(memory), RTE_BAD_IOVA, size, unmap,
                                nullptr) != static_cast<int>(count)) {
    rte_mempool_free(pool);
    rte_errno = ENOMEM;
    return nullptr;
  }
  rte_mempool_obj_iter(pool, rte_pktmbuf_init, nullptr);
  return pool;
}

}  // namespace

BufferPool::BufferPool(int numa_node, uint32_t count, uint16_t data_room, Memory memory)
    : pool_(nullptr, &rte_mempool_free) {
  static std::atomic<unsigned> made = 0;
  const std::string name = fmt::format("buffers{}", made++);
  // Memory without hugepages belongs to no node.
  for (const int node : {numa_node, SOCKET_ID_ANY}) {
    pool_.reset(memory == Memory::kOrdinary
                    ? make_in_ordinary_memory(name, count, data_room, node)
                    : rte_pktmbuf_pool_create(name.c_str(), count, kCacheSize, 0,
                                              RTE_PKTMBUF_HEADROOM + data_room, node));
    if (pool_) return;
  }
  throw StartError("buffers",
                   fmt::format("cannot allocate {} buffers ({} MB): {}", count,
                               memory_for(count, data_room) >> 20, rte_strerror(rte_errno)));
}

size_t BufferPool::memory_for(uint32_t count, uint16_t data_room) {
  return count * (kBesideData + data_room) * 33 / 32;
}

size_t BufferPool::small_pages_for(uint32_t count, uint16_t data_room) {
  constexpr size_t kPage = 4096;
  return count * ((kBesideData + data_room + kPage - 1) / kPage * kPage) * 33 / 32;
}

}  // namespace braid
