// Tracing an LSP hop by hop, and along all its paths (RFC 8029 §4.6, RFC 8012 §3 and §7).
#pragma once

#include "dataplane/lsp_ping/prober.h"

namespace braid {

struct TraceOptions {
  bool multipath = false;
  FlowValues flow;  // the only one, or the first of those that are tried
  uint32_t max_hops = 30;
};

/// A hop of one path. Paths that meet again have a report each.
struct HopReport {
  enum class End : uint8_t { kGoesOn, kEgress, kFault, kSilence, kNoFlow, kLimit };

  uint32_t id = 0;
  uint32_t parent = 0;  // 0: the initiator
  uint32_t depth = 0;
  size_t way = 0;
  std::optional<Downstream> expected;  // by the hop before
  FlowValues flow;
  std::optional<Prober::Result> result;
  End end = End::kGoesOn;
  std::string_view best_effort;  // why it was found by trying, if it was
};

/// Reports each hop after its parent.
void trace_lsp(const Lsp& lsp, const TraceOptions& options, Prober& prober,
               const std::function<void(const HopReport&)>& report);

}  // namespace braid
