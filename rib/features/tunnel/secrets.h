// Keys live beside their tunnels and never in them, so that no dump, store or event can hold one.
#pragma once

#include <cstring>

#include "rib/features/tunnel/key_ledger.h"
#include "rib/transactions/plan.h"

namespace braid {

struct Secret {
  using Fingerprint = std::array<uint8_t, 32>;

  explicit Secret(std::vector<uint8_t> given) : bytes(std::move(given)) {}
  ~Secret() { explicit_bzero(bytes.data(), bytes.size()); }
  Secret(const Secret&) = default;
  Secret& operator=(const Secret&) = delete;

  bool operator==(const Secret&) const = default;
  Fingerprint fingerprint() const { return Association::fingerprint(bytes); }

  std::vector<uint8_t> bytes;
};

/// By whether the association is inbound, and its SPI.
using TunnelSecrets = std::map<std::pair<bool, uint32_t>, Secret>;
using Secrets = std::map<std::string, TunnelSecrets>;

/// Calls `visit(association, inbound)`.
template <class Visit>
void for_each_association(const v1::Tunnel& tunnel, Visit visit) {
  if (tunnel.esp().has_outbound()) visit(tunnel.esp().outbound(), false);
  for (const v1::SecurityAssociation& association : tunnel.esp().inbound())
    visit(association, true);
}

/// The keys of the tunnels that are installed.
class KeyRing : public Part {
 public:
  /// They tell keys apart without holding them: each one's fingerprint and salt.
  using Marks = std::set<std::pair<Secret::Fingerprint, uint32_t>>;

  /// Takes over the keys that a plan's batch has for the tunnel, which may be none.
  void take(const std::string& tunnel, const Batch& batch);
  /// Empty if the key is missing.
  KeyLedger::Opened open(const std::string& tunnel, const v1::SecurityAssociation& settings,
                         bool inbound);

  /// Drops the keys that the file had before, if their SPIs have a key. Returns the marks of all.
  Marks keep_news(const std::string& tunnel, TunnelSecrets& from_file) const;

  const TunnelSecrets& of(const std::string& tunnel) const;
  /// The tunnel that has the key, with whatever salt. Null if none has.
  const std::string* user_of(const Secret& secret) const;

  std::shared_ptr<KeyLedger> ledger = std::make_shared<KeyLedger>("");
  bool may_hold_keys = true;

 private:
  Secrets secrets_;
  std::map<std::string, Marks> in_file_;
  std::map<Secret::Fingerprint, std::string> users_;
};

/// Moves the keys out, into the batch. Throws a Problem.
void take_secrets(v1::Tunnel& tunnel, Batch& batch);
/// Completes the batch's keys with those that its tunnels keep.
void plan_secrets(Plan& plan, const KindOf<v1::Tunnel>& tunnels);

}  // namespace braid
