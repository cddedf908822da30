#pragma once

#include <list>

#include "dataplane/lsp_ping/dialect.h"
#include "dataplane/lsp_ping/tracer.h"

namespace braid {

/// A flow that is known to reach a hop.
struct TracedFlow {
  FlowValues origin;
  std::vector<uint32_t> entropy;  // its entropy and flow labels there, the top one last
};

/// A node in the tree of paths. Flows arrive from its parent, and wait until it is known where each
/// goes next.
struct TraceHop {
  enum class Method : uint8_t {
    kAskMany,
    kAskEach,  // both addresses and labels are keys, so an answer holds only for its own request
    kPassAll,  // there is one next hop, which gets the same labels
    kObserve,  // it does not tell, so each flow is sent on to see who answers
  };

  Prober::Probe request(const Lsp& lsp, size_t carrier, bool with_offer) const;
  /// The hop that a mapping leads to, without flows.
  TraceHop next_by(const Downstream& mapping) const;
  /// Moves the flows that the reply places, or only the first, to the hop of their mapping. Returns
  /// how many of those that were offered it leaves out.
  size_t distribute(const Echo& reply, std::span<TraceHop* const> ways, bool only_first);
  static void pass(TracedFlow flow, TraceHop& to, std::optional<uint32_t> pushed);
  /// The cases of RFC 8012 §7 in which a reply leaves only best effort. Empty if it is none of
  /// them.
  std::string_view why_uncertain(const Echo& reply) const;
  /// True if the next request offers labels, since this reply has placed no address.
  bool turn_to_labels(const Echo& reply);

  /// After the node has said that the top `count` of the FECs sent end there.
  void forget_fecs(size_t count);

  TraceHop* parent = nullptr;
  size_t way = 0;
  uint32_t depth = 1;
  std::vector<uint8_t> ttls;
  Downstream expected;
  std::vector<Fec> fecs;  // of its paired labels, top first
  std::string_view
      guess;  // why it was found by trying; then `expected` only gives the stack's shape
  std::optional<IpAddress> responder;
  int silent_before = 0;

  uint32_t id = 0;
  Method method = Method::kAskMany;
  bool trusted = false;  // to answer for other flows than the request's own
  Dialect dialect;
  bool offers_labels =
      false;  // by type 9, where type 10 is unknown and addresses have told nothing
  bool asks_components = false;
  /// Its parent's reply, if that says that these flows end or fail there.
  std::optional<Prober::Result> verdict;
  bool reported_fault = false;
  std::deque<TracedFlow> waiting;
  std::list<TraceHop> next;

  MultipathData offer() const;
  /// How many of a flow's entropy labels the FEC stack covers. The topmost of them is varied.
  size_t entropy_count() const;
  /// The one that an offer varies, if the flow has it.
  std::optional<uint32_t> varied_label(const TracedFlow& flow) const;
};

}  // namespace braid
