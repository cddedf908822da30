// LACP on one member of a LAG (IEEE 802.1AX §6.4), with no clock or socket of its own.
#pragma once

#include <optional>

#include "dataplane/packets/packets.h"
#include "dataplane/tables/specs.h"

namespace braid {

/// What an LACPDU says of one end of the link.
struct LacpEnd {
  enum State : uint8_t {
    kActive = 0x01,
    kShortTimeout = 0x02,
    kAggregates = 0x04,
    kInSync = 0x08,
    kCollecting = 0x10,
    kDistributing = 0x20,
    kDefaulted = 0x40,
    kExpired = 0x80,
  };

  bool has(uint8_t bit) const { return (state & bit) != 0; }
  void set(uint8_t bits, bool on) { state = on ? state | bits : state & ~bits; }
  /// Whether the two are ports of one LAG. An individual link is a LAG by itself.
  bool is_in_lag_of(const LacpEnd& other) const;
  bool is_same_port(const LacpEnd& other) const;

  Be16 system_priority{0};
  Mac system{};
  Be16 key{0};
  Be16 port_priority{0};
  Be16 port{0};
  uint8_t state = 0;
  std::array<uint8_t, 3> reserved{};
};

struct Lacpdu {
  /// From what follows the ethertype. Later versions only add to it.
  static std::optional<Lacpdu> read(Bytes payload);

  uint8_t subtype = 1;
  uint8_t version = 1;
  std::array<uint8_t, 2> actor_tlv{1, 20};
  LacpEnd actor;
  std::array<uint8_t, 2> partner_tlv{2, 20};
  LacpEnd partner;
  std::array<uint8_t, 16> collector_tlv{3, 16};
  std::array<uint8_t, 52> terminator{};
};
static_assert(sizeof(Lacpdu) == 110);

/// The answer to a Marker PDU (§6.5), or nothing if `payload` is none.
std::optional<Buffer> answer_marker(Bytes payload);

class LacpMember {
 public:
  /// These two may be called at any time. Only a change has an effect.
  void configure(const LacpSpec& spec, const Mac& system, uint16_t key, uint16_t port);
  void set_carrier(bool present, Time now);
  void receive(const Lacpdu& pdu, Time now);
  /// Gives up on a partner that is silent.
  void run_timers(Time now);
  /// Whether the LAG wants this member. Call it after any of the above. One that `repels` says that
  /// it does not collect, so the partner stops sending and goes on receiving.
  void attach(bool is_wanted, bool repels = false);
  /// What to send now, if anything.
  std::optional<Lacpdu> next(Time now);

  const LacpEnd& actor() const { return actor_; }
  /// Null while none is known.
  const LacpEnd* partner() const { return has_carrier_ && has_partner_ ? &partner_ : nullptr; }

 private:
  void expire(Time now);

  LacpEnd actor_{.state = LacpEnd::kAggregates | LacpEnd::kDefaulted};
  LacpEnd partner_;
  bool has_partner_ = false;
  bool has_carrier_ = false;
  bool must_send_ = false;
  Time expiry_ = Time::max();
  uint8_t sent_state_ = 0;
  std::array<std::optional<Time>, 3> sent_;  // the latest first
};

}  // namespace braid
