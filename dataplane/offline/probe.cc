#include "dataplane/offline/probe.h"

#include "pipelines/wire/ip.h"

namespace braid {
namespace {

constexpr uint16_t kSegmentSize = 32;
constexpr uint8_t kTtl = 64;

template <class T>
void append(std::vector<uint8_t>& frame, const T& value) {
  frame.resize(frame.size() + sizeof value);
  store(&frame[frame.size() - sizeof value], value);
}

void append_ip(std::vector<uint8_t>& frame, const ProbeFlow& flow) {
  if (flow.source.size() == sizeof(Ipv4Address)) {
    Ipv4Header header{};
    header.version_and_length = 0x45;
    header.total_length = Be16(sizeof header + kSegmentSize);
    header.ttl = kTtl;
    header.protocol = flow.protocol;
    header.source = load<Ipv4Address>(flow.source.data());
    header.destination = load<Ipv4Address>(flow.destination.data());
    append(frame, header);
  } else {
    append(frame, Ipv6Header{.version_class_flow = Be32(6U << 28 | flow.flow_label),
                             .payload_length = Be16(kSegmentSize),
                             .next_header = flow.protocol,
                             .hop_limit = kTtl,
                             .source = load<Ipv6Address>(flow.source.data()),
                             .destination = load<Ipv6Address>(flow.destination.data())});
  }
}

}  // namespace

std::vector<uint8_t> build_probe(const Mac& to, std::span<const Entry> stack,
                                 const std::optional<ProbeFlow>& flow) {
  const bool ipv6 = flow && flow->source.size() == sizeof(Ipv6Address);
  const Be16 unlabelled = ipv6 ? ethertype::kIpv6 : ethertype::kIpv4;
  std::vector<uint8_t> frame;
  append(frame,
         EthernetHeader{to, {2, 0, 0, 0, 0, 2}, stack.empty() ? unlabelled : ethertype::kMpls});
  for (const Entry entry : stack) {
    frame.resize(frame.size() + kEntrySize);
    entry.write(&frame[frame.size() - kEntrySize]);
  }
  if (flow) append_ip(frame, *flow);
  append(frame, Be16(flow ? flow->source_port : 0));
  append(frame, Be16(flow ? flow->destination_port : 0));
  frame.resize(frame.size() + kSegmentSize - 2 * sizeof(Be16));
  return frame;
}

}  // namespace braid
