#include "dataplane/offline/flow_frame.h"

namespace braid {

Buffer build_flow_frame(const Mac& to, const VlanTags& tags, std::span<const Entry> stack,
                        const std::optional<FlowFields>& flow) {
  Buffer payload(stack.size() * kEntrySize);
  for (size_t n = 0; n < stack.size(); ++n) stack[n].write(&payload[n * kEntrySize]);

  Buffer segment(32);
  if (flow)
    store(segment.data(), std::array{Be16(flow->source_port), Be16(flow->destination_port)});
  append_bytes(payload, flow ? make_ip_packet(flow->ip, segment) : segment);
  return make_frame(to, {2, 0, 0, 0, 0, 2}, tags,
                    flow && stack.empty() ? ethertype_of(flow->ip.source) : ethertype::kMpls,
                    payload);
}

}  // namespace braid
