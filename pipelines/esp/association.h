// ESP (RFC 4303) with AES-GCM (RFC 4106), on Intel ipsec-mb.
#pragma once

#include <array>
#include <memory>
#include <optional>

#include "pipelines/burst/drop.h"
#include "pipelines/esp/sequences.h"

namespace braid {

/// One direction under one key. Any thread may use it, and it wipes the key when it goes.
class Association {
 public:
  static constexpr size_t kSaltSize = 4;
  static constexpr size_t kHeaderSize = 16;  // the SPI, the sequence number and the IV
  static constexpr size_t kIcvSize = 16;
  static constexpr size_t kLongestTrailer = 3 + 2 + kIcvSize;

  /// `key` has 16 or 32 bytes, and the salt.
  Association(uint32_t spi, Bytes key, bool extended, std::shared_ptr<Sequences> sequences);
  ~Association();
  Association(const Association&) = delete;
  Association& operator=(const Association&) = delete;

  /// False if the CPU has no AES instructions.
  static bool is_available();
  /// Stands for the key without its salt, and gives nothing away.
  static std::array<uint8_t, 32> fingerprint(Bytes key);

  uint32_t spi() const { return spi_; }

  /// Encrypts what lies from `begin` to `end`, writes the header in front and the trailer behind,
  /// and returns the new end. Each `number` must come from `sequences`, and be used once.
  uint8_t* seal(uint64_t number, uint8_t* begin, uint8_t* end, uint8_t protocol) const;
  Sequences& sequences() const { return *sequences_; }

  struct Opened {
    std::optional<Drop> problem;
    uint8_t protocol = 0;
    Bytes payload;
  };
  /// Decrypts in place.
  Opened open(uint8_t* packet, size_t size) const;

 private:
  struct Cipher;
  void crypt(bool encrypts, uint8_t* header, size_t size, uint64_t number, uint8_t* icv) const;

  std::unique_ptr<Cipher> cipher_;
  std::shared_ptr<Sequences> sequences_;
  uint32_t spi_;
  bool extended_;
};

}  // namespace braid
