#include "daemon/sflow/datagram.h"

#include "dataplane/lsp_ping/forecast.h"

namespace braid::sflow {
namespace {

enum class Format : uint16_t {
  kFlowSample = 1,
  kCountersSample = 2,
  kSampledHeader = 1,
  kExtendedMpls = 1006,
  kInterfaceCounters = 1,
  kPortName = 1005,
};

constexpr uint32_t kFcsSize = 4;
constexpr uint32_t kNotCounted = UINT32_MAX;

/// RFC 4506.
class Xdr {
 public:
  /// A counter wraps around.
  template <class... Numbers>
  Xdr& words(Numbers... numbers) {
    (append(bytes_, Be32(static_cast<uint32_t>(numbers))), ...);
    return *this;
  }
  Xdr& hyper(uint64_t number) { return words(number >> 32, number); }
  Xdr& fixed(Bytes bytes) {
    append_bytes(bytes_, bytes);
    bytes_.resize((bytes_.size() + 3) / 4 * 4);
    return *this;
  }
  Xdr& opaque(Bytes bytes) { return words(bytes.size()).fixed(bytes); }
  Xdr& address(const std::optional<IpAddress>& known) {
    return known ? words(known->v6 ? 2 : 1).fixed(known->bytes()) : words(0);
  }
  Xdr& stack(const FrameSample::Stack& labels) {
    words(labels.depth);
    for (const uint32_t entry : std::span(labels.entries).first(labels.depth)) words(entry);
    return *this;
  }
  Xdr& record(Format format, const Xdr& content) { return words(format).opaque(content.bytes_); }

  const Buffer& bytes() const { return bytes_; }

 private:
  Buffer bytes_;
};

bool carries_ipv4(const FrameSample& frame) {
  const std::optional<LinkHeader> link = read_link_header(frame.start());
  if (!link) return false;
  const size_t at = link->size + kEntrySize * FrameSample::Stack::of(frame.start()).depth;
  return at < frame.start().size() && ip_version(frame.start().subspan(at)) == 4;
}

/// Codes below 256 are those of ICMP's Destination Unreachable.
uint32_t discard_code(const FrameSample& frame) {
  switch (frame.reason) {
    case Drop::kNoIpRoute:
      return 0;
    case Drop::kUnreachableRoute:
      return 1;
    case Drop::kProhibited:
      return 13;
    case Drop::kTtlExpired:
      return 257;
    case Drop::kOverBandwidth:
      return 261;
    case Drop::kMtuExceeded:
      return frame.punt == Punt::kTooBig && carries_ipv4(frame) ? 4 : 262;
    default:
      return 256;
  }
}

uint32_t output_of(const FrameSample& frame) {
  constexpr uint32_t kNotKnown = 0;
  constexpr uint32_t kTheNodeItself = 0x3FFFFFFF;
  constexpr uint32_t kDiscarded = 1U << 30;
  if (frame.link != LinkId::kNone) return interface_index(frame.exit);
  // The slow path forwards these.
  if (frame.punt == Punt::kResolve || frame.punt == Punt::kFragment) return kNotKnown;
  // What the slow path consumes has a reason only for when its class is over its rate.
  const bool is_consumed = frame.punt != Punt::kNone && frame.reason == Drop::kRateLimited;
  return is_consumed ? kTheNodeItself : kDiscarded | discard_code(frame);
}

}  // namespace

Buffer flow_sample(const FrameSample& frame, const Flow& flow) {
  constexpr uint32_t kEthernet = 1;
  const FrameSample::Stack received = FrameSample::Stack::of(frame.start());
  const bool has_labels = received.depth + frame.sent_stack.depth > 0;
  const uint32_t input = interface_index(frame.port);
  Xdr sample;
  sample.words(flow.sequence, input, flow.sampling_rate, flow.sample_pool, flow.missed, input,
               output_of(frame), has_labels ? 2 : 1);
  // This comes first, since Wireshark takes a datagram that ends in an empty stack for malformed.
  if (has_labels) {
    sample.record(Format::kExtendedMpls,
                  Xdr().address(flow.next_hop).stack(received).stack(frame.sent_stack));
  }
  sample.record(
      Format::kSampledHeader,
      Xdr()
          .words(kEthernet, frame.length + kFcsSize, kFcsSize)
          .opaque(frame.start().first(std::min(frame.start().size(), flow.header_bytes))));
  return Xdr().record(Format::kFlowSample, sample).bytes();
}

Buffer counters_sample(const v1::PortCounters& port, const Polled& polled) {
  constexpr uint32_t kEthernetType = 6;  // IANA's ifType
  constexpr uint32_t kLagType = 161;
  constexpr uint32_t kFullDuplex = 1;
  const uint32_t index = interface_index(polled.port);
  const uint32_t status = (port.shutdown() ? 0 : 1) | (port.up() ? 2 : 0);
  // The node does not count multicast and broadcast apart, so all frames stand as unicast.
  Xdr counters;
  counters.words(index, port.members().empty() ? kEthernetType : kLagType)
      .hyper(polled.speed_bps)
      .words(kFullDuplex, status)
      .hyper(port.rx_bytes() + kFcsSize * port.rx_packets())
      .words(port.rx_packets(), kNotCounted, kNotCounted, port.rx_missed() + port.rx_no_buffer(),
             port.rx_errors(), kNotCounted)
      .hyper(port.tx_bytes() + kFcsSize * port.tx_packets())
      .words(port.tx_packets(), kNotCounted, kNotCounted, kNotCounted, port.tx_errors(),
             polled.promiscuous);
  const Buffer name(port.name().begin(), port.name().end());
  Xdr sample;
  sample.words(polled.sequence, index, 2)
      .record(Format::kInterfaceCounters, counters)
      .record(Format::kPortName, Xdr().opaque(name));
  return Xdr().record(Format::kCountersSample, sample).bytes();
}

Buffer datagram(const IpAddress& agent, uint32_t sequence, uint32_t uptime_ms,
                std::span<const Buffer> samples) {
  constexpr uint32_t kVersion = 5;
  constexpr uint32_t kSubAgent = 0;
  Xdr whole;
  whole.words(kVersion).address(agent).words(kSubAgent, sequence, uptime_ms, samples.size());
  for (const Buffer& sample : samples) whole.fixed(sample);
  return whole.bytes();
}

}  // namespace braid::sflow
