// The wire format of sFlow version 5, as sflow.org's sflow_version_5.txt defines it.
#pragma once

#include "braid/v1/status.pb.h"
#include "common/ip_address.h"
#include "dataplane/workers/sampler.h"

namespace braid::sflow {

/// What a flow sample says beside the frame.
struct Flow {
  uint32_t sequence = 0;
  uint32_t sampling_rate = 0;
  uint32_t sample_pool = 0;  // frames that could have been sampled
  uint32_t missed = 0;
  size_t header_bytes = 0;
  std::optional<IpAddress> next_hop;
};

struct Polled {
  uint32_t sequence = 0;
  PortId port{};
  uint64_t speed_bps = 0;  // 0: not known
  bool promiscuous = false;
};

Buffer flow_sample(const FrameSample& frame, const Flow& flow);
Buffer counters_sample(const v1::PortCounters& port, const Polled& polled);

/// What the samples of one datagram may add up to, so that no path has to fragment it.
inline constexpr size_t kRoomForSamples = 1180;

Buffer datagram(const IpAddress& agent, uint32_t sequence, uint32_t uptime_ms,
                std::span<const Buffer> samples);

}  // namespace braid::sflow
