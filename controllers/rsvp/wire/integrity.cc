#include "controllers/rsvp/wire/integrity.h"

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include "controllers/rsvp/wire/fields.h"

namespace braid::rsvp {
namespace {

/// The object's header, flags, key ID and sequence number.
constexpr size_t kBeforeDigest = 20;
constexpr size_t kDigestAt = kHeaderSize + kBeforeDigest;

const EVP_MD* hash_of(const Key& key) {
  return std::array{EVP_md5(), EVP_sha1(), EVP_sha256()}[raw(key.algorithm)];
}

Buffer digest_of(Bytes message, const Key& key) {
  Buffer digest(EVP_MD_get_size(hash_of(key)));
  if (HMAC(hash_of(key), key.secret.data(), static_cast<int>(key.secret.size()), message.data(),
           message.size(), digest.data(), nullptr) == nullptr)
    throw std::runtime_error("OpenSSL does not offer a key's algorithm");
  return digest;
}

}  // namespace

void sign(Buffer& message, const Key& key, uint64_t sequence) {
  constexpr uint64_t kAnswersChallenges = uint64_t{0x80} << 56;
  const Buffer blank(EVP_MD_get_size(hash_of(key)));
  const Buffer object =
      packed(static_cast<uint16_t>(kBeforeDigest + blank.size()), ClassNum::kIntegrity, uint8_t{1},
             kAnswersChallenges | key.id, sequence, blank);
  message.insert(message.begin() + kHeaderSize, object.begin(), object.end());
  store(&message[6], Be16(static_cast<uint16_t>(message.size())));
  std::ranges::copy(digest_of(message, key), &message[kDigestAt]);
}

Bytes integrity_of(Bytes message) {
  const Bytes rest = message.subspan(kHeaderSize);
  // A bundle's first message has its version where this object has its length's zero.
  if (rest.size() < kBeforeDigest || rest[0] != 0 || rest[2] != raw(ClassNum::kIntegrity) ||
      rest[3] != 1 || rest[1] < kBeforeDigest || rest[1] > rest.size())
    return {};
  return rest.first(rest[1]);
}

std::optional<Signature> verify(Bytes message, const Keys& keys) {
  Reader in(integrity_of(message));
  if (in.empty()) return std::nullopt;
  in.take(6);
  Signature signature{.key_id = uint64_t{in.half()} << 32};
  signature.key_id |= in.word();
  signature.sequence = uint64_t{in.word()} << 32;
  signature.sequence |= in.word();
  const Bytes given = in.rest();
  const auto key = std::ranges::find(keys, signature.key_id, &Key::id);
  if (key == keys.end()) return std::nullopt;

  Buffer blanked = packed(message);
  store(&blanked[2], Be16(0));
  std::fill_n(blanked.begin() + kDigestAt, given.size(), 0);
  const Buffer right = digest_of(blanked, *key);
  if (right.size() != given.size() || CRYPTO_memcmp(right.data(), given.data(), right.size()) != 0)
    return std::nullopt;
  return signature;
}

bool ReplayWindow::admit(const Signature& signature) {
  constexpr size_t kWindow = 32;
  std::set<uint64_t>& seen = seen_[signature.key_id];
  // Nothing from before the first is taken: it may have been accepted before a restart.
  if (!seen.empty() && signature.sequence < *seen.begin()) return false;
  if (!seen.insert(signature.sequence).second) return false;
  if (seen.size() > kWindow) seen.erase(seen.begin());
  return true;
}

}  // namespace braid::rsvp
