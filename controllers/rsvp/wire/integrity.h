// RFC 2747.
#pragma once

#include <map>
#include <set>

#include "controllers/rsvp/wire/message.h"

namespace braid::rsvp {

struct Key {
  enum class Algorithm : uint8_t { kMd5, kSha1, kSha256 };

  bool operator==(const Key&) const = default;

  uint64_t id = 0;
  std::string secret;
  Algorithm algorithm = Algorithm::kMd5;
};
using Keys = std::vector<Key>;

/// Puts an INTEGRITY object first in a message that has no checksum yet.
void sign(Buffer& message, const Key& key, uint64_t sequence);

/// The INTEGRITY object, if the message begins with one. Its length must have been checked.
Bytes integrity_of(Bytes message);

struct Signature {
  uint64_t key_id = 0;
  uint64_t sequence = 0;
};
/// Nothing unless one of the keys has signed it.
std::optional<Signature> verify(Bytes message, const Keys& keys);

/// The sequence numbers that one sender has used (§4.2).
class ReplayWindow {
 public:
  /// False if it is a repeat, or too old to tell.
  bool admit(const Signature& signature);
  bool is_in_use() const { return !seen_.empty(); }

 private:
  std::map<uint64_t, std::set<uint64_t>> seen_;  // the latest, by key
};

}  // namespace braid::rsvp
