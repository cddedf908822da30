#include "dataplane/lsp_ping/trace_hop.h"

#include "dataplane/lsp_ping/stacks.h"

namespace braid {
namespace {

/// A mask covers one aligned block. Labels that a node has pushed lie far apart, so beyond it a
/// request can offer few more than its own.
ValueSet block_around(SetType type, const std::vector<uint32_t>& values) {
  std::set<uint32_t> near;
  for (const uint32_t value : values) {
    if (value / 256 == values[0] / 256) near.insert(value);
  }
  return {type, {near.begin(), near.end()}};
}

std::vector<Fec> only_paired(const std::vector<Fec>& stack) {
  std::vector<Fec> paired;
  for (const size_t place : paired_fecs(stack)) paired.push_back(stack[place]);
  return paired;
}

bool names_flows(const Downstream& mapping) {
  return mapping.multipath && !mapping.multipath->empty();
}

bool lacks_associated_labels(const Downstream& mapping) {
  return mapping.has(Downstream::kPushesEntropy) && mapping.multipath &&
         mapping.multipath->associated.size() !=
             mapping.multipath->addresses.values.size() + mapping.multipath->labels.values.size();
}

/// Whether its values are not of the kind that its L flag says the node balances on.
bool contradicts_flag(const Downstream& mapping) {
  return names_flows(mapping) &&
         mapping.has(Downstream::kLabelBased) ==
             mapping.multipath.value_or(MultipathData{}).labels.values.empty();
}

}  // namespace

std::string_view TraceHop::why_uncertain(const Echo& reply) const {
  const auto any = [&](auto test) { return std::ranges::any_of(reply.downstreams, test); };
  if (!any(names_flows) || (!offers_labels && any(contradicts_flag)))
    return "the hop before does not say which flows go where";
  if (dialect.entropy &&
      any([](const Downstream& each) { return names_flows(each) && !each.multipath->combined; }))
    return "the hop before answers multipath type 10 with another type";
  if (any(lacks_associated_labels))
    return "the hop before does not say which entropy labels it pushes";
  return {};
}

bool TraceHop::turn_to_labels(const Echo& reply) {
  const std::vector<size_t> places = entropy_places(expected.labels, fecs);
  // Without an entropy FEC, type 9 varies the bottom label (RFC 8012 §2).
  const bool would_help = !dialect.entropy && reply.downstreams.size() > 1 &&
                          std::ranges::none_of(reply.downstreams, names_flows) && !places.empty() &&
                          places.back() + 1 == expected.labels.size() && varied_label(waiting[0]);
  return would_help && !std::exchange(offers_labels, true);
}

size_t TraceHop::entropy_count() const {
  return std::ranges::count(fec_stack_for(expected.labels, fecs), Fec::kEntropyLabel, &Fec::type);
}

std::optional<uint32_t> TraceHop::varied_label(const TracedFlow& flow) const {
  const size_t count = entropy_count();
  if (count == 0 || count > flow.entropy.size()) return std::nullopt;
  return flow.entropy[offers_labels ? 0 : count - 1];
}

MultipathData TraceHop::offer() const {
  std::vector<uint32_t> addresses;
  std::vector<uint32_t> labels;
  for (const TracedFlow& flow : waiting) {
    addresses.push_back(flow.origin.address.value_or(0x7F000001));
    if (const auto label = varied_label(flow)) labels.push_back(*label);
    if (method == Method::kAskEach) break;
  }
  // RFC 8012 §7: type 10 wherever it is understood, with labels just if the LSP has entropy labels.
  MultipathData data{.combined = dialect.entropy};
  if (!offers_labels) data.addresses = block_around(SetType::kAddressMask, addresses);
  if ((dialect.entropy || offers_labels) && !labels.empty())
    data.labels = block_around(SetType::kLabelMask, labels);
  return data;
}

Prober::Probe TraceHop::request(const Lsp& lsp, size_t carrier, bool with_offer) const {
  const TracedFlow& flow = waiting[carrier];
  Prober::Probe probe{.way = way, .flow = flow.origin, .ttls = ttls};
  Downstream mapping{.mtu = expected.mtu,
                     .flags = lsp.has_channel ? uint8_t{Downstream::kNotIp} : uint8_t{0},
                     .to = expected.to,
                     .labels = with_entropy(expected.labels, fecs, flow.entropy)};
  probe.echo.fecs = fec_stack_for(mapping.labels, fecs);
  if (guess.empty()) {
    probe.echo.flags = Be16(EchoHeader::kValidate);
  } else {  // RFC 8029 §4.8
    mapping.to = RouterInterface::all_routers(lsp.source.v6);
    mapping.flags |= Downstream::kWantsArrival;
    mapping.labels.clear();
  }
  if (with_offer) mapping.multipath = offer();
  if (asks_components) mapping.flags |= Downstream::kBundle;
  if (with_offer && !asks_components) probe.echo.capabilities = 0;
  probe.echo.downstreams = {std::move(mapping)};
  dialect.apply(probe.echo);
  return probe;
}

void TraceHop::forget_fecs(size_t count) {
  std::vector<Fec> stack = fec_stack_for(expected.labels, fecs);
  stack.erase(stack.begin(), stack.begin() + static_cast<ptrdiff_t>(std::min(count, stack.size())));
  if (!paired_fecs(stack).empty()) fecs = only_paired(stack);
}

TraceHop TraceHop::next_by(const Downstream& mapping) const {
  TraceHop hop;
  hop.way = way;
  hop.depth = depth + 1;
  hop.expected = mapping;
  hop.expected.multipath.reset();
  if (mapping.labels.empty()) hop.expected.labels = expected.labels;

  std::vector<Fec> stack = fec_stack_for(expected.labels, fecs);
  size_t pushed = 0;
  for (const FecChange& change : mapping.changes) {
    if (change.pushes) stack.insert(stack.begin(), change.fec.value_or(Fec{}));
    if (!change.pushes && !stack.empty()) stack.erase(stack.begin());
    pushed += change.pushes ? 1 : 0;
  }
  hop.fecs = paired_fecs(stack).empty() ? fecs : only_paired(stack);

  // Under the pipe models a label counts only the hops at which it or one below it is switched.
  const size_t levels = paired_labels(hop.expected.labels).size();
  hop.ttls = ttls;
  for (size_t level = std::clamp<size_t>(levels - std::min(levels, pushed), 1, ttls.size()) - 1;
       level < ttls.size(); ++level)
    ++hop.ttls[level];
  return hop;
}

void TraceHop::pass(TracedFlow flow, TraceHop& to, std::optional<uint32_t> pushed) {
  flow.entropy.resize(entropy_places(to.expected.labels, to.fecs).size(), kFirstOrdinaryLabel);
  if (pushed && !flow.entropy.empty()) flow.entropy.back() = *pushed;
  to.waiting.push_back(std::move(flow));
}

namespace {

struct Placed {
  TraceHop* to = nullptr;
  std::optional<uint32_t> pushed;
};

/// Where the reply sends each offered value. Labels and addresses are far apart.
std::map<uint32_t, Placed> places_in(const Echo& reply, std::span<TraceHop* const> ways) {
  std::map<uint32_t, Placed> by_value;
  for (size_t n = 0; n < ways.size(); ++n) {
    const MultipathData data = reply.downstreams[n].multipath.value_or(MultipathData{});
    const std::vector<uint32_t>& values =
        (data.labels.values.empty() ? data.addresses : data.labels).values;
    for (size_t at = 0; at < values.size(); ++at)
      by_value[values[at]] = {
          ways[n], at < data.associated.size() ? std::optional(data.associated[at]) : std::nullopt};
  }
  return by_value;
}

}  // namespace

size_t TraceHop::distribute(const Echo& reply, std::span<TraceHop* const> ways, bool only_first) {
  const std::map<uint32_t, Placed> by_value = places_in(reply, ways);
  const bool by_label = offers_labels || reply.downstreams[0].has(Downstream::kLabelBased);
  const MultipathData offered = offer();
  std::deque<TracedFlow> unplaced;
  size_t left_over = 0;
  for (size_t n = 0; n < waiting.size(); ++n) {
    TracedFlow& flow = waiting[n];
    const uint32_t address = flow.origin.address.value_or(0x7F000001);
    const uint32_t value = by_label ? varied_label(flow).value_or(address) : address;
    const auto placed = n > 0 && only_first ? by_value.end() : by_value.find(value);
    if (placed != by_value.end()) {
      pass(std::move(flow), *placed->second.to, placed->second.pushed);
    } else if (n > 0) {  // the first was the request's own, and asking again would not help
      left_over +=
          !only_first && std::ranges::binary_search(
                             (value == address ? offered.addresses : offered.labels).values, value)
              ? 1
              : 0;
      unplaced.push_back(std::move(flow));
    }
  }
  waiting = std::move(unplaced);
  return left_over;
}

}  // namespace braid
