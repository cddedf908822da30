// Admission and pre-emption. Bandwidth is taken when the Path comes (RFC 3209 §4.7.3).
#include "controllers/rsvp/protocol/balancing.h"
#include "controllers/rsvp/protocol/lsr.h"

namespace braid::rsvp {
namespace {

/// The first equi-bandwidth sub-LSP to arrive asks one link for what later ones will spread over
/// several. So they wait this long for room before they pre-empt or fail.
constexpr std::chrono::seconds kGrace{2};

Booking& booking_on(Lsp& lsp, const Lane& lane) { return lane.is_inbound ? lsp.in : lsp.out; }

}  // namespace

void Lsr::admit(const SessionKey& session, SessionState& state, const Sender& whole) {
  divide_bandwidth(state, whole);
  std::set<Lane> lanes;
  for (Lsp& lsp : state.parts_of(whole)) {
    for (Booking* booking : {&lsp.in, &lsp.out}) {
      booking->admitted = std::min(booking->admitted, booking->wanted);
      if (booking->is_asking()) lanes.insert(booking->lane);
    }
  }
  for (const Lane& lane : lanes) admit_on(session, state, whole, lane);
}

void Lsr::admit_on(const SessionKey& session, SessionState& state, const Sender& whole,
                   const Lane& lane) {
  using enum Admission::Verdict;
  std::vector<Lsp*> concerned;
  uint8_t priority = 0;
  bool is_equal = false;
  for (Lsp& lsp : state.parts_of(whole)) {
    const Booking& booking = booking_on(lsp, lane);
    const bool has_e_bit = lsp.path.sender.is_equi_bandwidth();
    // The multipath LSP draft's §3.3: all equi-bandwidth sub-LSPs on a link are refused together.
    if (booking.lane != lane || !(booking.is_asking() || has_e_bit)) continue;
    concerned.push_back(&lsp);
    priority = std::max(priority, lsp.path.attribute.setup_priority);
    is_equal |= has_e_bit;
  }
  const Claim claim = claim_of(state, lane, &whole);
  const Admission::Verdict verdict = admission_.judge(lane, session, claim, priority);
  if (verdict != kFits && is_equal && state.end_of_grace.value_or(Time::max()) > context_.now) {
    if (!state.end_of_grace)
      wakeups_.emplace(state.end_of_grace.emplace(context_.now + kGrace), session);
    for (Lsp* lsp : concerned) booking_on(*lsp, lane).is_admitted = true;
    return;
  }
  // On an inbound lane it is for the upstream router to pre-empt.
  while (!lane.is_inbound && admission_.judge(lane, session, claim, priority) == kFitsByPreemption)
    preempt(lane, session);
  for (Lsp* lsp : concerned) {
    Booking& booking = booking_on(*lsp, lane);
    const Ipv4 neighbor = lane.is_inbound ? lsp->upstreams.back().hop.address : lsp->next_hop;
    const ErrorSpec error{context_.settings.address_toward(neighbor), cause::kNoBandwidth};
    if (verdict != kDoesNotFit) {
      booking = {lane, booking.wanted, booking.wanted, true};
    } else if (booking.is_admitted && !lsp->path.sender.is_equi_bandwidth()) {
      // RFC 2205 §2.5: an increase that fails leaves the reservation in place.
      ++context_.counters.errors_sent;
      report(*lsp, error);
      lsp->path.tspec = TokenBucket::of(booking.wanted = booking.admitted);
    } else {
      fail(*lsp, error);
    }
  }
  admission_.book(session, state);
}

void Lsr::preempt(const Lane& lane, const SessionKey& asking) {
  const auto [session, priority] = admission_.victim(lane, asking);
  SessionState& state = sessions_.at(session);
  for (auto each = state.lsps.begin(); each != state.lsps.end();) {
    Lsp& lsp = (each++)->second;
    if (lsp.out.lane != lane || lsp.path.attribute.hold_priority < priority) continue;
    ++context_.counters.preemptions;
    fail(lsp, {context_.settings.address_toward(lsp.next_hop), cause::kPreempted});
  }
  admission_.book(session, state);
}

}  // namespace braid::rsvp
