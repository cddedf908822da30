#include "controllers/rsvp/protocol/admission.h"

#include <cmath>
#include <utility>

namespace braid::rsvp {
namespace {

constexpr size_t kWorst = kPriorities - 1;

Claim claim_of_whole(const SessionState& state, const Sender& whole, const Lane& lane,
                     bool is_asking) {
  std::array<double, kPriorities> mbps{};
  for (const Lsp& lsp : state.parts_of(whole)) {
    const Booking& booking = lane.is_inbound ? lsp.in : lsp.out;
    if (booking.lane != lane) continue;
    for (size_t priority = lsp.path.attribute.hold_priority; priority < kPriorities; ++priority)
      mbps[priority] += is_asking ? booking.wanted : booking.admitted;
  }
  Claim claim{};
  std::ranges::transform(mbps, claim.begin(), [](double each) { return std::llround(each * 1e3); });
  return claim;
}

}  // namespace

Claim claim_of(const SessionState& state, const Lane& lane, const Sender* asking) {
  Claim shared{};
  Claim fixed{};
  for (const Sender& whole : state.wholes()) {
    const Claim own = claim_of_whole(state, whole, lane, asking != nullptr && whole == *asking);
    const bool shares =
        state.parts_of(whole).front().path.attribute.has(SessionAttribute::kSharedExplicit);
    for (size_t priority = 0; priority < kPriorities; ++priority) {
      shared[priority] = std::max(shared[priority], shares ? own[priority] : 0);
      fixed[priority] += shares ? 0 : own[priority];
    }
  }
  std::ranges::transform(shared, fixed, fixed.begin(), std::plus());
  return fixed;
}

Admission::Verdict Admission::judge(const Lane& lane, const SessionKey& session, const Claim& claim,
                                    uint8_t setup_priority) {
  constexpr double kFloatError = 1e-6;
  const Interface* interface = settings_.interface_named(lane.interface);
  if (interface == nullptr) return Verdict::kDoesNotFit;
  const Ledger& ledger = ledgers_[lane];
  const auto found = ledger.claims.find(session);
  const Claim old = found == ledger.claims.end() ? Claim() : found->second;
  const auto fits_beside = [&](size_t priority) {
    return static_cast<double>(ledger.total[priority] - old[priority] + claim[kWorst]) <=
           interface->bandwidth_mbps * 1e3 * (1 + kFloatError);
  };
  if (claim[kWorst] <= old[kWorst] || fits_beside(kWorst)) return Verdict::kFits;
  return fits_beside(setup_priority) ? Verdict::kFitsByPreemption : Verdict::kDoesNotFit;
}

Admission::Victim Admission::victim(const Lane& lane, const SessionKey& session) {
  Victim worst;
  for (const auto& [other, claim] : ledgers_[lane].claims) {
    const auto priority =
        static_cast<uint8_t>(std::ranges::find(claim, claim[kWorst]) - claim.begin());
    if (other != session && priority > worst.hold_priority) worst = {other, priority};
    if (worst.hold_priority == kWorst) break;
  }
  return worst;
}

void Admission::book(const SessionKey& session, SessionState& state) {
  for (const auto& [sender, lsp] : state.lsps) {
    for (const Booking* booking : {&lsp.in, &lsp.out}) {
      if (booking->admitted > 0) state.lanes.insert(booking->lane);
    }
  }
  std::erase_if(state.lanes, [&](const Lane& lane) {
    Ledger& ledger = ledgers_[lane];
    const Claim claim = claim_of(state, lane);
    const Claim old = std::exchange(ledger.claims[session], claim);
    for (size_t priority = 0; priority < kPriorities; ++priority)
      ledger.total[priority] += claim[priority] - old[priority];
    return claim[kWorst] == 0 && ledger.claims.erase(session) > 0;
  });
}

Claim Admission::total_of(const Interface& interface) const {
  const auto found = ledgers_.find({interface.name});
  return found == ledgers_.end() ? Claim() : found->second.total;
}

Unreserved Admission::unreserved(const Interface& interface) const {
  Unreserved left{};
  std::ranges::transform(total_of(interface), left.begin(), [&](int64_t kbps) {
    return std::max(interface.bandwidth_mbps - static_cast<double>(kbps) / 1e3, 0.0);
  });
  return left;
}

double Admission::reserved_mbps(const Interface& interface) const {
  return static_cast<double>(total_of(interface)[kWorst]) / 1e3;
}

}  // namespace braid::rsvp
