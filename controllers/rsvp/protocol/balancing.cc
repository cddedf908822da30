#include "controllers/rsvp/protocol/balancing.h"

#include <cmath>
#include <numeric>
#include <utility>

namespace braid::rsvp {
namespace {

/// The smallest whole numbers in nearly that ratio.
void set_shares(std::vector<Hop>& hops, const std::vector<double>& weights) {
  constexpr double kLargest = 65'520;  // has many small factors
  const double most = std::ranges::max(weights);
  if (most == 0) return;
  uint32_t divisor = 0;
  for (size_t n = 0; n < hops.size(); ++n) {
    hops[n].share = std::lround(weights[n] / most * kLargest);
    divisor = std::gcd(divisor, hops[n].share);
  }
  for (Hop& hop : hops) hop.share /= divisor;
}

std::vector<uint32_t> stack_of(std::optional<uint32_t> label) {
  return !label || label == kImplicitNull ? std::vector<uint32_t>() : std::vector{*label};
}

}  // namespace

void divide_bandwidth(SessionState& state, const Sender& whole) {
  double equal_mbps = 0;
  std::map<Ipv4, Lsp*> first_on_link;
  for (Lsp& lsp : state.parts_of(whole)) {
    lsp.in.wanted = lsp.out.wanted = lsp.path.tspec.mbps;
    if (!lsp.path.sender.is_equi_bandwidth()) continue;
    equal_mbps += std::exchange(lsp.out.wanted, 0);
    first_on_link.emplace(lsp.next_hop, &lsp);
  }
  for (const auto& [next_hop, lsp] : first_on_link)
    lsp->out.wanted = TokenBucket::of(equal_mbps / static_cast<double>(first_on_link.size())).mbps;
}

Hop hop_through(const Backup& backup) {
  Hop hop = backup.bypass;
  for (const uint32_t label : stack_of(backup.label)) hop.labels.push_back(label);
  return hop;
}

std::vector<Hop> next_hops_of(const SessionState& state, const Sender& whole) {
  std::vector<Hop> hops;
  std::vector<double> weights;
  std::set<size_t> equal_links;
  double equal_mbps = 0;
  for (const Lsp& lsp : state.parts_of(whole)) {
    const bool is_equal = lsp.path.sender.is_equi_bandwidth();
    equal_mbps += is_equal ? lsp.path.tspec.mbps : 0;
    if (!lsp.label) continue;
    const Hop hop =
        lsp.is_repaired ? hop_through(lsp.backup) : Hop{lsp.next_hop, stack_of(lsp.label)};
    const size_t place = std::ranges::find(hops, hop.neighbor, &Hop::neighbor) - hops.begin();
    if (place == hops.size()) hops.push_back(hop);
    weights.resize(hops.size());
    weights[place] += is_equal ? 0 : lsp.path.tspec.mbps;
    if (is_equal) equal_links.insert(place);
  }
  for (const size_t place : equal_links)
    weights[place] += equal_mbps / static_cast<double>(equal_links.size());
  if (!hops.empty()) set_shares(hops, weights);
  return hops;
}

bool is_settled(const SessionState& state, const Sender& whole) {
  return std::ranges::none_of(state.parts_of(whole), [](const Lsp& lsp) {
    return lsp.in.is_asking() || lsp.out.is_asking() ||
           (lsp.path.sender.is_equi_bandwidth() && lsp.label &&
            lsp.reservation.flowspec.mbps < lsp.out.admitted);
  });
}

}  // namespace braid::rsvp
