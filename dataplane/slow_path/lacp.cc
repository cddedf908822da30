#include "dataplane/slow_path/lacp.h"

#include <algorithm>

namespace braid {
namespace {

constexpr Time kFastPeriod = std::chrono::seconds(1);
constexpr Time kSlowPeriod = std::chrono::seconds(30);
constexpr int kPeriodsUntilExpiry = 3;

Time period_for(const LacpEnd& listener) {
  return listener.has(LacpEnd::kShortTimeout) ? kFastPeriod : kSlowPeriod;
}

}  // namespace

bool LacpEnd::is_in_lag_of(const LacpEnd& other) const {
  return system_priority == other.system_priority && system == other.system && key == other.key &&
         has(kAggregates) == other.has(kAggregates) && (has(kAggregates) || port == other.port);
}

bool LacpEnd::is_same_port(const LacpEnd& other) const {
  return is_in_lag_of(other) && port_priority == other.port_priority && port == other.port;
}

std::optional<Lacpdu> Lacpdu::read(Bytes payload) {
  if (payload.size() < sizeof(Lacpdu)) return std::nullopt;
  const auto pdu = load<Lacpdu>(payload.data());
  const Lacpdu own;
  // §6.4.12 forbids checking the version, the TLVs' types and the reserved fields.
  const bool is_sound = pdu.subtype == own.subtype && pdu.actor_tlv[1] == own.actor_tlv[1] &&
                        pdu.partner_tlv[1] == own.partner_tlv[1];
  return is_sound ? std::optional(pdu) : std::nullopt;
}

std::optional<Buffer> answer_marker(Bytes payload) {
  constexpr uint8_t kMarkerSubtype = 2;
  constexpr uint8_t kRequest = 1;
  constexpr uint8_t kResponse = 2;
  if (payload.size() < sizeof(Lacpdu) || payload[0] != kMarkerSubtype || payload[2] != kRequest)
    return std::nullopt;
  Buffer answer(payload.begin(), payload.begin() + sizeof(Lacpdu));
  answer[2] = kResponse;
  return answer;
}

void LacpMember::configure(const LacpSpec& spec, const Mac& system, uint16_t key, uint16_t port) {
  const LacpEnd before = actor_;
  actor_ = {Be16(spec.system_priority), system, Be16(key), Be16(0x8000), Be16(port), actor_.state};
  actor_.set(LacpEnd::kActive, spec.is_active);
  actor_.set(LacpEnd::kShortTimeout, spec.is_fast);
  if (actor_.is_same_port(before)) return;
  partner_.set(LacpEnd::kInSync, false);  // with what this end was
  must_send_ = true;
}

void LacpMember::set_carrier(bool present, Time now) {
  if (std::exchange(has_carrier_, present) == present) return;
  expire(now);
  must_send_ = true;
}

/// The partner gets three more seconds, in which it is asked each second.
void LacpMember::expire(Time now) {
  partner_.set(LacpEnd::kInSync, false);
  partner_.set(LacpEnd::kShortTimeout, true);
  actor_.set(LacpEnd::kExpired, true);
  expiry_ = now + kPeriodsUntilExpiry * kFastPeriod;
}

void LacpMember::run_timers(Time now) {
  if (now < expiry_) return;
  if (!actor_.has(LacpEnd::kExpired)) return expire(now);
  partner_ = {.state = LacpEnd::kShortTimeout};
  has_partner_ = false;
  actor_.set(LacpEnd::kExpired, false);
  actor_.set(LacpEnd::kDefaulted, true);
  expiry_ = Time::max();
}

/// The functions update_NTT and recordPDU of §6.4.9.
void LacpMember::receive(const Lacpdu& pdu, Time now) {
  constexpr uint8_t kMustAgree = LacpEnd::kActive | LacpEnd::kShortTimeout | LacpEnd::kInSync;
  const bool knows_us = pdu.partner.is_same_port(actor_);
  must_send_ |= !knows_us || ((pdu.partner.state ^ actor_.state) & kMustAgree) != 0;
  const bool is_maintained = pdu.actor.has(LacpEnd::kActive) ||
                             (actor_.has(LacpEnd::kActive) && pdu.partner.has(LacpEnd::kActive));
  partner_ = pdu.actor;
  partner_.reserved = {};
  partner_.set(LacpEnd::kInSync, pdu.actor.has(LacpEnd::kInSync) && is_maintained &&
                                     (knows_us || !pdu.actor.has(LacpEnd::kAggregates)));
  has_partner_ = true;
  actor_.set(LacpEnd::kDefaulted | LacpEnd::kExpired, false);
  expiry_ = now + kPeriodsUntilExpiry * period_for(actor_);
}

/// §6.4.15, with collecting and distributing under independent control.
void LacpMember::attach(bool is_wanted, bool repels) {
  const bool collects = is_wanted && partner_.has(LacpEnd::kInSync);
  actor_.set(LacpEnd::kInSync, is_wanted);
  actor_.set(LacpEnd::kCollecting, collects && !repels);
  actor_.set(LacpEnd::kDistributing, collects && partner_.has(LacpEnd::kCollecting));
}

/// §6.4.13 and §6.4.16: no more than three in a second.
std::optional<Lacpdu> LacpMember::next(Time now) {
  const auto is_past = [&](const std::optional<Time>& since, Time span) {
    return !since || now - *since >= span;
  };
  const bool may_speak = actor_.has(LacpEnd::kActive) || partner_.has(LacpEnd::kActive);
  const bool is_due =
      must_send_ || actor_.state != sent_state_ || is_past(sent_[0], period_for(partner_));
  if (!has_carrier_ || !may_speak || !is_due || !is_past(sent_.back(), kFastPeriod))
    return std::nullopt;
  sent_ = {now, sent_[0], sent_[1]};
  sent_state_ = actor_.state;
  must_send_ = false;
  return Lacpdu{.actor = actor_, .partner = partner_};
}

}  // namespace braid
