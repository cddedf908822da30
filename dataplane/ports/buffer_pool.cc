#include "dataplane/ports/buffer_pool.h"

#include <fmt/core.h>
#include <rte_errno.h>
#include <rte_mbuf.h>

#include "dataplane/platform/settings.h"

namespace braid {
namespace {

constexpr size_t kBesideData = sizeof(rte_mbuf) + RTE_PKTMBUF_HEADROOM + 256;

}  // namespace

BufferPool::BufferPool(int numa_node, uint32_t count, uint16_t data_room)
    : pool_(nullptr, &rte_mempool_free) {
  const std::string name = fmt::format("buffers{}", numa_node);
  // Memory without hugepages belongs to no node.
  for (const int node : {numa_node, SOCKET_ID_ANY}) {
    pool_.reset(rte_pktmbuf_pool_create(name.c_str(), count, kCacheSize, 0,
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
