#pragma once

#include <ostream>

#include "braid/v1/braid.pb.h"

namespace braid::ctl {

/// libpcap cannot write pcapng, and DPDK's writer needs its buffers.
class PcapngWriter {
 public:
  /// Starts the file, with an interface for each port.
  PcapngWriter(std::ostream& out, std::vector<std::string> ports);

  void write(const v1::CapturedFrame& frame);

 private:
  void write_block(uint32_t type, const std::string& body);

  std::ostream& out_;
  std::vector<std::string> ports_;
};

}  // namespace braid::ctl
