#pragma once

#include <cstdint>
#include <vector>

struct rte_mbuf;
struct xsk_ring_cons;
struct xsk_ring_prod;

namespace braid {

class SharedInterface;

/// DPDK's AF_XDP driver closes without the buffers that it has lent to the kernel.
class LentBuffers {
 public:
  struct Queue {
    uint8_t* first_mbuf = nullptr;  // that of address 0
    const xsk_ring_prod* fill = nullptr;
    const xsk_ring_cons* completion = nullptr;
    const xsk_ring_cons* rx = nullptr;
  };

  /// Once no frame can arrive, and before the device closes. They can be freed after that.
  std::vector<rte_mbuf*> collect() const;

  std::vector<Queue> queues;
};

/// While one exists, what DPDK's AF_XDP driver opens on this thread is for `interface`, if any.
class OpeningFor {
 public:
  OpeningFor(SharedInterface* interface, LentBuffers* lent);
  ~OpeningFor();
  OpeningFor(const OpeningFor&) = delete;
  OpeningFor& operator=(const OpeningFor&) = delete;
};

}  // namespace braid
