#pragma once

#include "dataplane/lsp_ping/message.h"
#include "pipelines/tables/tables.h"

namespace braid {

/// A sound echo request, as it arrived.
struct EchoRequest {
  const Echo& echo;
  std::vector<Entry> stack;
  bool on_channel = false;  // behind an associated channel header
  Bytes packet;
};

/// A reply's size without its Pad TLV. Values are left out until it fits, and then mappings.
inline constexpr size_t kMaxReplySize = 1200;

/// The mapping of a next hop on `link`, with nothing of its labels yet.
Downstream mapping_for(LinkId link, const Tables& tables, bool v6);

/// Adds the downstream mappings of the label at `switched` to a reply, as RFC 8012 §8 says. `fec`
/// is the place of that label's FEC in the request, if it has one.
void add_mappings(const EchoRequest& request, size_t switched, std::optional<size_t> fec,
                  const Tables& tables, const FecTable& fecs, Echo& reply);

}  // namespace braid
