#include "pipelines/esp/association.h"

#include "pipelines/esp/library.h"

namespace braid {

struct alignas(64) Association::Cipher {
  gcm_key_data key;
  bool is_long;
  uint32_t salt;
};

Association::Association(uint32_t spi, Bytes key, bool extended,
                         std::shared_ptr<Sequences> sequences)
    : cipher_(std::make_unique<Cipher>()),
      sequences_(std::move(sequences)),
      spi_(spi),
      extended_(extended) {
  const IMB_MGR& code = cipher_library();
  const bool is_long = key.size() == 32 + kSaltSize;
  (is_long ? code.gcm256_pre : code.gcm128_pre)(key.data(), &cipher_->key);
  cipher_->is_long = is_long;
  cipher_->salt = load<uint32_t>(key.last(kSaltSize).data());
}

Association::~Association() { explicit_bzero(cipher_.get(), sizeof(Cipher)); }

bool Association::is_available() {
  return __builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul");
}

std::array<uint8_t, 32> Association::fingerprint(Bytes key) {
  std::array<uint8_t, 32> digest{};
  cipher_library().sha256(key.data(), key.size() - kSaltSize, digest.data());
  return digest;
}

/// RFC 4106 §4 and §5. Both are built in registers, or the library's wide loads would stall.
void Association::crypt(bool encrypts, uint8_t* header, size_t size, uint64_t number,
                        uint8_t* icv) const {
  using Words = uint32_t __attribute__((vector_size(16)));
  const Words nonce = {cipher_->salt, load<uint32_t>(header + 8), load<uint32_t>(header + 12)};
  const uint32_t low = Be32(static_cast<uint32_t>(number)).wire();
  const Words signed_too = {
      Be32(spi_).wire(), extended_ ? Be32(static_cast<uint32_t>(number >> 32)).wire() : low, low};
  alignas(64) gcm_context_data context;  // NOLINT(*-member-init)
  uint8_t* text = header + kHeaderSize;
  gcm_function(cipher_->is_long, encrypts)(
      &cipher_->key, &context, text, text, size, reinterpret_cast<const uint8_t*>(&nonce),
      reinterpret_cast<const uint8_t*>(&signed_too), extended_ ? 12 : 8, icv, kIcvSize);
}

uint8_t* Association::seal(uint64_t number, uint8_t* begin, uint8_t* end, uint8_t protocol) const {
  const auto padding = static_cast<uint8_t>(-(end - begin + 2) & 3);
  store(end, std::array<uint8_t, 4>{1, 2, 3});  // RFC 4303 §2.4
  end += padding;
  *end++ = padding;
  *end++ = protocol;
  uint8_t* header = begin - kHeaderSize;
  store(header, std::array{Be32(spi_), Be32(static_cast<uint32_t>(number))});
  store(header + 8, __builtin_bswap64(sequences_->iv(number)));
  crypt(true, header, end - begin, number, end);
  return end + kIcvSize;
}

/// RFC 4303 §3.4: the window moves only for a genuine packet.
Association::Opened Association::open(uint8_t* packet, size_t size) const {
  if (size < kHeaderSize + 2 + kIcvSize) return {Drop::kEspTruncated};
  const uint32_t low = load<Be32>(packet + 4).value();
  const uint64_t number = extended_ ? sequences_->extend(low) : low;
  if (sequences_->is_old(number)) return {Drop::kEspReplayed};

  const Bytes text(packet + kHeaderSize, size - kHeaderSize - kIcvSize);
  std::array<uint64_t, 2> icv{};
  crypt(false, packet, text.size(), number, reinterpret_cast<uint8_t*>(icv.data()));
  const auto given = load<std::array<uint64_t, 2>>(packet + size - kIcvSize);
  if (((icv[0] ^ given[0]) | (icv[1] ^ given[1])) != 0) return {Drop::kEspForged};
  if (!sequences_->is_in_limit(number)) return {Drop::kEspNoKey};
  if (!sequences_->accept(number)) return {Drop::kEspReplayed};

  const size_t trailer = 2 + text[text.size() - 2];
  if (trailer > text.size()) return {Drop::kEspTruncated};
  return {.protocol = text.back(), .payload = text.first(text.size() - trailer)};
}

}  // namespace braid
