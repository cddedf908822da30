// The paths form a tree, which is visited a depth at a time. Each flow has an address and an
// entropy label of its own, so a node may sort them by either. A hop that has no flow yet draws
// them from its parent, which draws from its own, up to the initiator with its further sets.
#include "dataplane/lsp_ping/stacks.h"
#include "dataplane/lsp_ping/trace_hop.h"

namespace braid {
namespace {

using Method = TraceHop::Method;
using End = HopReport::End;

constexpr uint32_t kSetSize = 256;
constexpr uint32_t kMaxSets = 64;
constexpr int kMaxDraws = 512;  // requests to find one flow for a hop
constexpr uint32_t kMaxRequests = 50'000;
constexpr size_t kObservedAtOnce = 32;
constexpr int kMaxRepeats = 16;
constexpr int kMaxSilentHops = 3;
constexpr size_t kMaxHops = 20'000;
constexpr size_t kMaxNextHopsOfHop = 256;
constexpr size_t kCrowdedReply = 12;  // mappings, beyond which some may not have fitted

bool is_same_way(const Downstream& a, const Downstream& b) {
  const auto top = [](const Downstream& mapping) {
    return mapping.labels.empty() ? Label{} : mapping.labels[0].label();
  };
  return a.to == b.to && top(a) == top(b) && a.code == b.code && a.component == b.component;
}

class Tracer {
 public:
  Tracer(const Lsp& lsp, const TraceOptions& options, Prober& prober,
         const std::function<void(const HopReport&)>& report)
      : lsp_(lsp), options_(options), prober_(prober), report_(report), sets_(lsp.ways.size()) {}

  void run() {
    std::list<TraceHop> first_hops;
    for (size_t way = 0; way < (options_.multipath ? lsp_.ways.size() : 1); ++way) {
      TraceHop& hop = first_hops.emplace_back();
      hop.way = way;
      hop.expected = lsp_.ways[way].first;
      hop.fecs = lsp_.ways[way].fecs;
      if (lsp_.is_pseudowire && !lsp_.ways[way].has_flow_label &&
          entropy_places(hop.expected.labels, {}).empty())
        hop.fecs.back() = {Fec::kEntropyLabel};
      hop.ttls.assign(hop.fecs.size(), 1);
      unvisited_.push_back(&hop);
    }
    while (!unvisited_.empty() && !prober_.stopped()) visit_all(std::exchange(unvisited_, {}));
  }

 private:
  void visit_all(const std::vector<TraceHop*>& hops) {
    std::vector<TraceHop*> reached;
    for (TraceHop* hop : hops) {
      if (hop->verdict) {
        conclude(*hop);
      } else if (hop->depth <= options_.max_hops && has_budget() && draw(*hop)) {
        reached.push_back(hop);
      } else if (options_.multipath || !hop->waiting.empty()) {
        tell(*hop, std::nullopt,
             hop->depth <= options_.max_hops && has_budget() ? End::kNoFlow : End::kLimit);
      }
    }
    std::vector<Prober::Probe> probes;
    probes.reserve(reached.size());
    for (const TraceHop* hop : reached) probes.push_back(hop->request(lsp_, 0, true));
    std::vector<std::optional<Prober::Result>> results = prober_.ask(lsp_, probes);
    for (size_t n = 0; n < reached.size() && !prober_.stopped(); ++n)
      visit(*reached[n], std::move(results[n]));
  }

  bool has_budget() const {
    return prober_.sent() < kMaxRequests && hops_ < kMaxHops && !prober_.stopped();
  }

  /// It is reported as its parent once more, with a flow of its own.
  void conclude(TraceHop& hop) {
    if (!draw(hop) && !options_.multipath) return;
    const TraceHop& node = *hop.parent;
    const TraceHop again{.parent = node.parent,
                         .way = node.way,
                         .depth = node.depth,
                         .expected = node.expected,
                         .fecs = node.fecs,
                         .guess = node.guess,
                         .waiting = hop.waiting};
    tell(
        again, hop.verdict,
        hop.verdict && hop.verdict->reply.code == ReturnCode::kEgress ? End::kEgress : End::kFault);
  }

  std::optional<Prober::Result> ask(const TraceHop& hop, size_t carrier = 0) {
    return std::move(prober_.ask(lsp_, {hop.request(lsp_, carrier, true)})[0]);
  }

  uint32_t tell(const TraceHop& hop, const std::optional<Prober::Result>& result, End end) {
    HopReport report{.id = ++reports_,
                     .parent = hop.parent == nullptr ? 0 : hop.parent->id,
                     .depth = hop.depth,
                     .way = hop.way,
                     .result = result,
                     .end = end,
                     .best_effort = hop.guess};
    if (hop.guess.empty()) report.expected = hop.expected;
    if (!hop.waiting.empty()) report.flow = hop.waiting[0].origin;
    if (report.expected && !hop.waiting.empty())
      report.expected->labels = with_entropy(hop.expected.labels, hop.fecs, hop.waiting[0].entropy);
    report_(report);
    return report.id;
  }

  /// Changes the request if the reply calls for another at the same TTL.
  bool needs_repeating(TraceHop& hop, const Echo& reply) const {
    const bool falls_back = hop.dialect.fall_back(hop.request(lsp_, 0, true).echo, reply);
    const Lsp::Way& way = lsp_.ways[hop.way];
    // RFC 8012 §3: at a pseudowire's own node, and at one that knows no entropy FEC, the
    // pseudowire's takes its place.
    if (!way.has_flow_label && hop.fecs.back().type == Fec::kEntropyLabel &&
        (reply.code == ReturnCode::kEgress || !hop.dialect.entropy ||
         (!reply.downstreams.empty() && !switches_outer(hop, reply)))) {
      hop.fecs.back() = way.fecs.back();
      return true;
    }
    if (falls_back) return true;
    // RFC 8029 §4.6: only a tunnel on the way may have ended.
    size_t ended = 0;
    if (reply.code == ReturnCode::kEgress &&
        (hop.fecs.size() > way.fecs.size() ||
         (hop.fecs[0].type == Fec::kNil && hop.fecs.size() > (way.has_flow_label ? 2U : 1U))))
      ended = paired_fecs(fec_stack_for(hop.expected.labels, hop.fecs))[1];
    if (is_transit(reply.code) && !reply.downstreams.empty())
      ended = tunnel_fecs_popped(hop, reply.downstreams[0]);
    if (ended > 0) hop.forget_fecs(ended);
    // RFC 8611 §4.1: only a node that has said it can is asked for its bundles' components.
    const bool can_describe = !reply.downstreams.empty() &&
                              (reply.capabilities.value_or(0) & Echo::kDescribesComponents) != 0;
    return (can_describe && !std::exchange(hop.asks_components, true)) || ended > 0 ||
           hop.turn_to_labels(reply);
  }

  /// A pop with a push after it may be a stitch, whose own FEC must stay.
  static size_t tunnel_fecs_popped(const TraceHop& hop, const Downstream& mapping) {
    const size_t pops = std::ranges::count(mapping.changes, false, &FecChange::pushes);
    const std::vector<size_t> places = paired_fecs(fec_stack_for(hop.expected.labels, hop.fecs));
    size_t ended = 0;
    for (const size_t place : places) {
      if (place < pops || (place == pops && pops == mapping.changes.size())) ended = place;
    }
    return ended;
  }

  static bool switches_outer(const TraceHop& hop, const Echo& reply) {
    return hop.fecs.size() > 1 && paired_labels(reply.downstreams[0].labels).size() > 1;
  }

  void visit(TraceHop& hop, std::optional<Prober::Result> result) {
    for (int repeats = 0;
         repeats < kMaxRepeats && result && !result->drop && needs_repeating(hop, result->reply);
         ++repeats)
      result = ask(hop);
    if (!result) {
      const bool gives_up = hop.silent_before + 1 == kMaxSilentHops;
      hop.id = tell(hop, result, gives_up ? End::kSilence : End::kGoesOn);
      if (!gives_up) start_observing(hop, hop.expected, "the hop before is silent");
      return;
    }
    const Echo& reply = result->reply;
    hop.responder = result->responder;
    if (result->drop || !is_transit(reply.code)) {
      tell(hop, result, !result->drop && reply.has_reached_egress() ? End::kEgress : End::kFault);
      return;
    }
    hop.id = tell(hop, result, End::kGoesOn);
    if (reply.downstreams.empty())
      return start_observing(hop, hop.expected, "the hop before names no next hop");
    if (reply.downstreams.size() == 1 && !reply.downstreams[0].has(Downstream::kPushesEntropy)) {
      ways_for(hop, *result);
      hop.method = Method::kPassAll;
    } else if (const std::string_view why = hop.why_uncertain(reply); !why.empty()) {
      start_observing(hop, reply.downstreams[0], why);
    } else {
      take_all(hop, *result);
    }
  }

  /// A reply may leave out next hops that did not fit.
  void take_all(TraceHop& hop, const Prober::Result& first) {
    const bool crowded = options_.multipath && first.reply.downstreams.size() >= kCrowdedReply;
    size_t left_over = take(hop, first);
    for (int rounds = 0;
         rounds < 32 && options_.multipath && (left_over > 0 || crowded) && draw(hop); ++rounds) {
      const std::optional<Prober::Result> result = ask(hop);
      if (!result || result->drop) break;
      left_over = take(hop, *result);
    }
  }

  TraceHop& adopt(TraceHop& hop, TraceHop next) {
    if (hops_ >= kMaxHops || hop.next.size() >= kMaxNextHopsOfHop) {
      hops_ = kMaxHops;  // so that what is left is reported as not probed
      if (!hop.next.empty()) return hop.next.back();
    }
    ++hops_;
    next.parent = &hop;
    unvisited_.push_back(&hop.next.emplace_back(std::move(next)));
    return hop.next.back();
  }

  /// The hop of each mapping. Those that look alike are told apart by their order.
  std::vector<TraceHop*> ways_for(TraceHop& hop, const Prober::Result& result) {
    const Echo& reply = result.reply;
    std::vector<TraceHop*> ways;
    for (const Downstream& mapping : reply.downstreams) {
      const auto known = std::ranges::find_if(hop.next, [&](const TraceHop& next) {
        return is_same_way(next.expected, mapping) && std::ranges::count(ways, &next) == 0;
      });
      ways.push_back(known != hop.next.end() ? &*known : &adopt(hop, hop.next_by(mapping)));
      if (reply.code != ReturnCode::kSeeMapping || is_transit(mapping.code) ||
          mapping.code == ReturnCode::kNone)
        continue;
      Prober::Result& verdict = ways.back()->verdict.emplace(
          Prober::Result{.responder = result.responder, .round_trip = result.round_trip});
      verdict.reply.code = mapping.code;
      verdict.reply.subcode = mapping.subcode;
    }
    return ways;
  }

  size_t take(TraceHop& hop, const Prober::Result& result) {
    const Echo& reply = result.reply;
    if (!is_transit(reply.code) && !std::exchange(hop.reported_fault, true))
      tell(hop, result, reply.code == ReturnCode::kEgress ? End::kEgress : End::kFault);
    if (reply.downstreams.empty()) return hop.waiting.pop_front(), 0;

    // A node that sorts by address may take the entropy label into account too.
    hop.trusted |= reply.downstreams[0].has(Downstream::kLabelBased) || hop.entropy_count() == 0;
    if (!hop.trusted && hop.method == Method::kAskMany &&
        (hop.offers_labels ? hop.offer().labels : hop.offer().addresses).values.size() >= 16) {
      const std::optional<Prober::Result> second = ask(hop, 1);
      hop.trusted = second && std::ranges::equal(second->reply.downstreams, reply.downstreams, {},
                                                 &Downstream::multipath, &Downstream::multipath);
      if (!hop.trusted) hop.method = Method::kAskEach;
    }
    return hop.distribute(reply, ways_for(hop, result), !hop.trusted);
  }

  void start_observing(TraceHop& hop, const Downstream& like, std::string_view why) {
    hop.method = Method::kObserve;
    Downstream mapping = like;
    mapping.component.reset();
    if (&like == &hop.expected) mapping.changes.clear();
    TraceHop& model = models_.emplace(&hop, hop.next_by(mapping)).first->second;
    model.guess = why;
    model.silent_before = hop.responder ? 0 : hop.silent_before + 1;
    // Enough to miss one of five equal next hops once in a million traces.
    for (size_t seen = 0; seen < (options_.multipath ? 2 * kObservedAtOnce : 1) && draw(hop);) {
      const size_t count = observe(hop);
      seen += hop.next.size() == 1 && !hop.next.front().responder ? 2 * kObservedAtOnce : count;
    }
  }

  size_t observe(TraceHop& hop) {
    TraceHop scout = models_.at(&hop);
    std::vector<Prober::Probe> probes;
    for (; !hop.waiting.empty() && probes.size() < kObservedAtOnce; hop.waiting.pop_front()) {
      TraceHop::pass(hop.waiting.front(), scout, std::nullopt);
      probes.push_back(scout.request(lsp_, probes.size(), false));
    }
    const std::vector<std::optional<Prober::Result>> results = prober_.ask(lsp_, probes);
    for (size_t n = 0; n < results.size(); ++n) {
      const std::optional<Prober::Result>& result = results[n];
      const std::optional<IpAddress> responder =
          result ? std::optional(result->responder) : std::nullopt;
      const auto known = std::ranges::find(hop.next, responder, &TraceHop::responder);
      TraceHop& next = known != hop.next.end() ? *known : adopt(hop, models_.at(&hop));
      next.responder = responder;
      std::optional<uint32_t> entropy;
      if (result && result->reply.arrival) {
        const std::vector<Entry>& stack = next.expected.labels = result->reply.arrival->stack;
        if (const auto places = entropy_places(stack, next.fecs); !places.empty())
          entropy = raw(stack[places[0]].label());
      }
      TraceHop::pass(scout.waiting[n], next, entropy);
    }
    return results.size();
  }

  /// Sees to it that a flow waits at the hop.
  bool draw(TraceHop& hop) {
    if (hop.parent == nullptr && hop.waiting.empty()) add_set(hop);
    for (int draws = 0; hop.parent != nullptr && hop.waiting.empty() && draws < kMaxDraws &&
                        has_budget() && draw(*hop.parent);
         ++draws) {
      TraceHop& parent = *hop.parent;
      if (parent.method == Method::kObserve) {
        observe(parent);
      } else if (parent.method == Method::kPassAll) {
        for (TracedFlow& flow : std::exchange(parent.waiting, {}))
          TraceHop::pass(std::move(flow), parent.next.front(), std::nullopt);
      } else if (const std::optional<Prober::Result> result = ask(parent);
                 result && !result->drop) {
        take(parent, *result);
      } else {
        break;
      }
    }
    return !hop.waiting.empty();
  }

  void add_set(TraceHop& hop) {
    uint32_t& sets = sets_[hop.way];
    if (sets == (options_.multipath ? kMaxSets : 1)) return;
    const size_t count = entropy_places(hop.expected.labels, lsp_.ways[hop.way].fecs).size();
    for (uint32_t n = 0; n < (options_.multipath ? kSetSize : 1); ++n) {
      const uint32_t step = sets * kSetSize + n;
      FlowValues flow = options_.flow;
      constexpr uint32_t kLoopbackNet = 0x7F000000;
      constexpr uint32_t kHostBits = 0xFFFFFF;
      flow.address = kLoopbackNet | ((flow.address.value_or(1) + step) & kHostBits);
      flow.entropy = lsp_.fixed_entropy.value_or(kFirstOrdinaryLabel +
                                                 (flow.entropy - kFirstOrdinaryLabel + step) %
                                                     (kLabelCount - kFirstOrdinaryLabel));
      // A pseudowire's own label cannot be varied.
      const bool is_own = count == 0 && hop.entropy_count() > 0;
      hop.waiting.push_back({flow, is_own ? std::vector{raw(hop.expected.labels.back().label())}
                                          : std::vector(count, flow.entropy)});
    }
    ++sets;
  }

  const Lsp& lsp_;
  const TraceOptions& options_;
  Prober& prober_;
  const std::function<void(const HopReport&)>& report_;
  std::vector<uint32_t> sets_;  // drawn so far, by way
  std::vector<TraceHop*> unvisited_;
  std::map<const TraceHop*, TraceHop> models_;  // of the hops after one that is observed
  uint32_t reports_ = 0;
  size_t hops_ = 0;
};

}  // namespace

void trace_lsp(const Lsp& lsp, const TraceOptions& options, Prober& prober,
               const std::function<void(const HopReport&)>& report) {
  Tracer(lsp, options, prober, report).run();
}

}  // namespace braid
