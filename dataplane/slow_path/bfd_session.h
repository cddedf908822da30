// One BFD session in asynchronous mode (RFC 5880), with no clock or socket of its own.
#pragma once

#include <optional>
#include <random>

#include "dataplane/packets/packets.h"
#include "dataplane/tables/neighbors.h"

namespace braid {

/// §4.1.
struct BfdPacket {
  static constexpr uint8_t kPoll = 0x20;
  static constexpr uint8_t kFinal = 0x10;
  static constexpr uint8_t kAuthenticated = 0x04;
  static constexpr uint8_t kDemand = 0x02;
  static constexpr uint8_t kMultipoint = 0x01;

  /// Nothing if §6.8.6 discards it whatever its session.
  static std::optional<BfdPacket> read(Bytes datagram);

  BfdState state() const { return static_cast<BfdState>(state_and_flags >> 6); }
  bool has(uint8_t flags) const { return (state_and_flags & flags) != 0; }

  uint8_t version_and_diagnostic;
  uint8_t state_and_flags;
  uint8_t multiplier;
  uint8_t length;
  Be32 my_discriminator;
  Be32 your_discriminator;
  Be32 desired_tx_us;
  Be32 required_rx_us;
  Be32 required_echo_rx_us;
};
static_assert(sizeof(BfdPacket) == 24);

/// Long enough for three packets that say AdminDown.
inline constexpr Time kBfdFarewell = std::chrono::seconds(3);

class BfdSession {
 public:
  BfdSession(uint32_t discriminator, BfdSpec spec);

  void configure(BfdSpec spec) { spec_ = spec; }
  /// Tells the neighbour that the session's end is no failure. It cannot come up again.
  void shut_down();
  /// Down with a diagnostic, so that the neighbour sends no traffic, while the node's own goes on.
  enum class Hold : uint8_t { kNone, kStarting, kLeaving };
  void hold(Hold hold);
  bool has_heard() const { return heard_.has_value(); }
  void hurry() { sent_.reset(); }

  void receive(const BfdPacket& packet, Time now);
  /// Runs the timers, and returns a packet to send. Call it until it returns none.
  std::optional<BfdPacket> next(Time now);
  Time due() const;

  uint32_t discriminator() const { return discriminator_; }
  BfdStatus status() const;

 private:
  struct Intervals {
    Time tx{};
    Time rx{};

    bool operator==(const Intervals&) const = default;
  };

  void enter(BfdState state, BfdDiagnostic diagnostic);
  void follow(BfdState remote);
  void renegotiate();
  Time transmit_interval() const { return std::max(in_force_.tx, remote_rx_); }
  Time detection_time() const { return remote_multiplier_ * std::max(in_force_.rx, remote_tx_); }
  Time transmission_due() const;
  Time expiry() const { return heard_ ? *heard_ + detection_time() : Time::max(); }

  uint32_t discriminator_;
  BfdSpec spec_;
  BfdStatus status_;
  std::minstd_rand random_;

  Intervals advertised_;
  Intervals in_force_;  // differs until a poll sequence has ended (§6.8.3)
  Hold hold_ = Hold::kNone;
  bool is_vouched_for_ = false;  // usable, since the neighbour has answered during a hold
  bool polling_ = false;
  bool owes_final_ = false;
  std::optional<Time> sent_;  // empty: something has changed, so the next packet is due now
  int percent_ = 100;         // of the interval until the next

  uint32_t remote_discriminator_ = 0;
  uint8_t remote_multiplier_ = 0;
  bool remote_demand_ = false;
  Time remote_tx_{};
  Time remote_rx_ = std::chrono::microseconds(1);
  std::optional<Time> heard_;
};

}  // namespace braid
