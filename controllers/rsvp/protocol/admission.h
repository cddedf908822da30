// Bandwidth by holding priority (RFC 3209 §4.7.3).
#pragma once

#include "controllers/rsvp/protocol/lsp.h"

namespace braid::rsvp {

/// In kb/s: what is held at each priority or a better one.
using Claim = std::array<int64_t, kPriorities>;

/// What the session holds on the lane, or would if the LSP `asking` got what it wants. Sub-LSPs add
/// up, and LSPs of the shared explicit style need only the most that one of them does.
Claim claim_of(const SessionState& state, const Lane& lane, const Sender* asking = nullptr);

class Admission {
 public:
  enum class Verdict : uint8_t { kFits, kFitsByPreemption, kDoesNotFit };
  struct Victim {
    SessionKey session;
    uint8_t hold_priority = 0;
  };

  explicit Admission(const Settings& settings) : settings_(settings) {}

  Verdict judge(const Lane& lane, const SessionKey& session, const Claim& claim,
                uint8_t setup_priority);
  /// Another session with the worst holding priority. There is one after kFitsByPreemption.
  Victim victim(const Lane& lane, const SessionKey& session);
  void book(const SessionKey& session, SessionState& state);

  Unreserved unreserved(const Interface& interface) const;
  double reserved_mbps(const Interface& interface) const;

 private:
  struct Ledger {
    Claim total{};
    std::map<SessionKey, Claim> claims;
  };

  Claim total_of(const Interface& interface) const;

  const Settings& settings_;
  std::map<Lane, Ledger> ledgers_;
};

}  // namespace braid::rsvp
