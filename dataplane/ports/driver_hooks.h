#pragma once

namespace braid {

class SharedInterface;

/// While one exists, what DPDK's AF_XDP driver opens on this thread is for `interface`, if any.
class OpeningFor {
 public:
  explicit OpeningFor(SharedInterface* interface);
  ~OpeningFor();
  OpeningFor(const OpeningFor&) = delete;
  OpeningFor& operator=(const OpeningFor&) = delete;
};

}  // namespace braid
