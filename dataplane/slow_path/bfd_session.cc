#include "dataplane/slow_path/bfd_session.h"

#include <utility>

namespace braid {
namespace {

constexpr uint8_t kBfdVersion = 1;
constexpr Time kIntervalWhileDown = std::chrono::seconds(1);

Be32 in_microseconds(Time time) {
  return Be32(static_cast<uint32_t>(time / std::chrono::microseconds(1)));
}

}  // namespace

std::optional<BfdPacket> BfdPacket::read(Bytes datagram) {
  if (datagram.size() < sizeof(BfdPacket)) return std::nullopt;
  const auto packet = load<BfdPacket>(datagram.data());
  const bool knows_us = packet.your_discriminator.value() != 0;
  if (packet.version_and_diagnostic >> 5 != kBfdVersion || packet.length < sizeof packet ||
      packet.length > datagram.size() || packet.multiplier == 0 ||
      packet.has(kMultipoint | kAuthenticated) || packet.my_discriminator.value() == 0 ||
      (!knows_us && packet.state() > BfdState::kDown)) {
    return std::nullopt;
  }
  return packet;
}

BfdSession::BfdSession(uint32_t discriminator, BfdSpec spec)
    : discriminator_(discriminator), spec_(spec), random_(discriminator) {
  renegotiate();
}

void BfdSession::shut_down() { enter(BfdState::kAdminDown, BfdDiagnostic::kAdminDown); }

void BfdSession::hold(Hold hold) {
  if (std::exchange(hold_, hold) == hold || status_.state == BfdState::kAdminDown) return;
  if (hold != Hold::kNone) return enter(BfdState::kDown, BfdDiagnostic::kPathDown);
  if (heard_) follow(status_.remote_state);
}

void BfdSession::enter(BfdState state, BfdDiagnostic diagnostic) {
  const bool fails = status_.state == BfdState::kUp && state == BfdState::kDown &&
                     status_.remote_state != BfdState::kAdminDown && hold_ == Hold::kNone;
  if (fails) ++status_.failures;
  if (fails || state == BfdState::kUp) status_.usable = !fails;
  if (state == BfdState::kUp) is_vouched_for_ = false;
  status_.state = state;
  status_.diagnostic = diagnostic;
  sent_.reset();
  renegotiate();
}

/// §6.8.3. One poll sequence runs at a time, so that its end is unambiguous.
void BfdSession::renegotiate() {
  if (status_.state != BfdState::kUp) {
    advertised_ = in_force_ = {std::max(spec_.interval, kIntervalWhileDown), spec_.interval};
    polling_ = false;
  } else if (const Intervals wanted{spec_.interval, spec_.interval};
             !polling_ && wanted != advertised_) {
    advertised_ = wanted;
    in_force_ = {std::min(in_force_.tx, wanted.tx), std::max(in_force_.rx, wanted.rx)};
    polling_ = true;
  }
}

void BfdSession::receive(const BfdPacket& packet, Time now) {
  if (hold_ != Hold::kNone && remote_discriminator_ != packet.my_discriminator.value()) hurry();
  remote_discriminator_ = packet.my_discriminator.value();
  status_.remote_state = packet.state();
  remote_demand_ = packet.has(BfdPacket::kDemand);
  remote_multiplier_ = packet.multiplier;
  remote_tx_ = std::chrono::microseconds(packet.desired_tx_us.value());
  remote_rx_ = std::chrono::microseconds(packet.required_rx_us.value());
  if (polling_ && packet.has(BfdPacket::kFinal)) {
    polling_ = false;
    in_force_ = advertised_;
  }
  if (status_.state == BfdState::kAdminDown) return;
  if (hold_ == Hold::kNone) follow(packet.state());
  if (hold_ == Hold::kStarting && packet.your_discriminator.value() == discriminator_)
    status_.usable = is_vouched_for_ = true;
  owes_final_ |= packet.has(BfdPacket::kPoll);
  heard_ = now;
}

/// §6.8.6.
void BfdSession::follow(BfdState remote) {
  using enum BfdState;
  const BfdState own = status_.state;
  if (remote == kAdminDown) status_.usable = true;  // RFC 5882 §3.2: it says nothing of the path
  if ((remote == kAdminDown && own != kDown) || (remote == kDown && own == kUp)) {
    enter(kDown, BfdDiagnostic::kNeighborDown);
  } else if (remote == kDown && own == kDown) {
    enter(kInit, status_.diagnostic);
  } else if ((remote == kInit && own != kUp) || (remote == kUp && own == kInit)) {
    enter(kUp, BfdDiagnostic::kNone);
  }
}

/// §6.8.7.
Time BfdSession::transmission_due() const {
  if (!sent_) return Time{};
  const bool on_demand =
      remote_demand_ && status_.state == BfdState::kUp && status_.remote_state == BfdState::kUp;
  if (remote_rx_ == Time{} || (on_demand && !polling_)) return Time::max();
  return *sent_ + transmit_interval() * percent_ / 100;
}

Time BfdSession::due() const {
  return owes_final_ ? Time{} : std::min(transmission_due(), expiry());
}

std::optional<BfdPacket> BfdSession::next(Time now) {
  if (now >= expiry()) {  // §6.8.4
    heard_.reset();
    remote_discriminator_ = 0;
    remote_rx_ = std::chrono::microseconds(1);
    status_.remote_state = BfdState::kDown;
    if (std::exchange(is_vouched_for_, false)) status_.usable = false;
    if (status_.state > BfdState::kDown) enter(BfdState::kDown, BfdDiagnostic::kExpired);
  }
  renegotiate();

  uint8_t flags = BfdPacket::kFinal;
  if (!std::exchange(owes_final_, false)) {
    if (now < transmission_due()) return std::nullopt;
    flags = polling_ ? BfdPacket::kPoll : 0;
    sent_ = now;
    percent_ = std::uniform_int_distribution(75, spec_.multiplier == 1 ? 90 : 100)(random_);
  }
  return BfdPacket{
      .version_and_diagnostic = static_cast<uint8_t>(kBfdVersion << 5 | raw(status_.diagnostic)),
      .state_and_flags = static_cast<uint8_t>(raw(status_.state) << 6 | flags),
      .multiplier = spec_.multiplier,
      .length = sizeof(BfdPacket),
      .my_discriminator = Be32(discriminator_),
      .your_discriminator = Be32(remote_discriminator_),
      .desired_tx_us = in_microseconds(advertised_.tx),
      .required_rx_us = in_microseconds(advertised_.rx),
      .required_echo_rx_us = Be32(0)};
}

BfdStatus BfdSession::status() const {
  BfdStatus status = status_;
  status.transmit_interval = transmit_interval();
  status.detection_time = heard_ ? detection_time() : Time{};
  return status;
}

}  // namespace braid
