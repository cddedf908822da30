// DPDK's AF_XDP driver has no arguments for what sharing an interface takes. So these stand in for
// three library calls that it makes while it starts. None is on a frame's way.
#include "dataplane/ports/driver_hooks.h"

#include <dlfcn.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <rte_mempool.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <xdp/xsk.h>

#include <algorithm>
#include <cstdarg>
#include <thread>

#include "dataplane/platform/kernel_interface.h"
#include "dataplane/ports/drivers.h"
#include "dataplane/xdp/shared_interface.h"

namespace braid {
namespace {

thread_local SharedInterface* being_opened = nullptr;
thread_local LentBuffers* being_lent = nullptr;
thread_local uint32_t buffer_room = 0;

template <class Function>
Function* in_libxdp(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

struct PoolExtent {
  uintptr_t start = 0;  // of its first page
  uint64_t size = 0;
  uint32_t header_size = 0;  // of each buffer
};

void widen_to_pool(rte_mempool* pool, void* argument) {
  PoolExtent& extent = *static_cast<PoolExtent*>(argument);
  const auto page = static_cast<uintptr_t>(getpagesize());
  const rte_mempool_memhdr* chunk = STAILQ_FIRST(&pool->mem_list);
  if (chunk == nullptr || reinterpret_cast<uintptr_t>(chunk->addr) - extent.start >= page) return;
  extent.header_size = pool->header_size;
  for (; chunk != nullptr; chunk = STAILQ_NEXT(chunk, next)) {
    // A pool that lies in pieces gives a size that the kernel refuses.
    const uint64_t end = reinterpret_cast<uintptr_t>(chunk->addr) + chunk->len - extent.start;
    extent.size = std::max(extent.size, (end + page - 1) / page * page);
  }
}

}  // namespace

std::vector<rte_mbuf*> LentBuffers::collect() const {
  std::vector<rte_mbuf*> buffers;
  for (const Queue& queue : queues) {
    const auto add_all = [&](const auto* ring, size_t entry_size) {
      for (uint32_t n = *ring->consumer; n != *ring->producer; ++n) {
        const auto address =
            load<uint64_t>(static_cast<uint8_t*>(ring->ring) + (n & ring->mask) * entry_size);
        buffers.push_back(
            reinterpret_cast<rte_mbuf*>(queue.first_mbuf + xsk_umem__extract_addr(address)));
      }
    };
    if (queue.rx == nullptr) continue;
    add_all(queue.rx, sizeof(xdp_desc));
    add_all(queue.completion, sizeof(uint64_t));
    add_all(queue.fill, sizeof(uint64_t));
  }
  return buffers;
}

OpeningFor::OpeningFor(SharedInterface* interface, LentBuffers* lent) {
  being_opened = interface;
  being_lent = lent;
}

OpeningFor::~OpeningFor() {
  being_opened = nullptr;
  being_lent = nullptr;
}

}  // namespace braid

/// The driver counts only combined channels, and takes any other interface for one of one queue.
extern "C" int ioctl(int descriptor, unsigned long request, ...) noexcept {
  va_list arguments;
  va_start(arguments, request);
  void* argument = va_arg(arguments, void*);
  va_end(arguments);
  if (braid::being_opened != nullptr && request == SIOCETHTOOL) {
    auto* answer = reinterpret_cast<ethtool_channels*>(static_cast<ifreq*>(argument)->ifr_data);
    if (answer->cmd == ETHTOOL_GCHANNELS) {
      answer->max_combined = answer->combined_count = braid::being_opened->channels().rx;
      errno = 0;  // which it reads even after success
      return 0;
    }
  }
  return static_cast<int>(syscall(SYS_ioctl, descriptor, request, argument));
}

/// The driver multiplies the buffers' size by their number. But a pool leaves a gap at the end of
/// each page, and the kernel would discard the frames of the buffers that lie beyond that product.
extern "C" int xsk_umem__create(xsk_umem** umem, void* area, __u64 size, xsk_ring_prod* fill,
                                xsk_ring_cons* completion, const xsk_umem_config* config) {
  braid::PoolExtent extent{reinterpret_cast<uintptr_t>(area), size};
  if (config != nullptr) braid::buffer_room = config->frame_size - config->frame_headroom;
  rte_mempool_walk(braid::widen_to_pool, &extent);
  if (braid::being_lent != nullptr && extent.header_size != 0)
    braid::being_lent->queues.push_back(
        {static_cast<uint8_t*>(area) + extent.header_size, fill, completion});
  return braid::in_libxdp<decltype(xsk_umem__create)>("xsk_umem__create")(umem, area, extent.size,
                                                                          fill, completion, config);
}

/// The driver would attach a program of its own, in a way that outlives a crash.
extern "C" int xsk_socket__create(xsk_socket** socket, const char* name, __u32 queue,
                                  xsk_umem* umem, xsk_ring_cons* rx, xsk_ring_prod* tx,
                                  const xsk_socket_config* config) {
  const auto create = braid::in_libxdp<decltype(xsk_socket__create)>("xsk_socket__create");
  braid::SharedInterface* shared = braid::being_opened;
  if (shared == nullptr) return create(socket, name, queue, umem, rx, tx, config);

  xsk_socket_config ours = *config;
  ours.libbpf_flags |= XSK_LIBBPF_FLAGS__INHIBIT_PROG_LOAD;
  // Without XDP_USE_NEED_WAKEUP, under which an empty queue can hold a worker for a second.
  const auto kernel = braid::ask_kernel(if_nametoindex(name), SIOCGIFMTU);
  const bool fits = kernel && braid::suits_zero_copy(braid::buffer_room, kernel->ifr_mtu);
  ours.bind_flags = shared->is_native() && fits ? 0 : XDP_COPY;
  int result = create(socket, name, queue, umem, rx, tx, &ours);
  // The kernel frees the queues of a process some time after it has ended.
  for (int tries = 0; result == -EBUSY && tries < 500; ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    result = create(socket, name, queue, umem, rx, tx, &ours);
  }
  if (result == 0) result = shared->add_socket(queue, xsk_socket__fd(*socket));
  if (result == 0 && braid::being_lent != nullptr && !braid::being_lent->queues.empty())
    braid::being_lent->queues.back().rx = rx;
  return result;
}
