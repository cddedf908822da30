#pragma once

#include <thread>

#include "rib/rib.h"

namespace braid {

/// A thread that sends the workers' samples and the ports' counters while the node has `sflow`.
class SflowExporter {
 public:
  explicit SflowExporter(const Rib& rib);

 private:
  std::jthread thread_;
};

}  // namespace braid
