#pragma once

#include <cstdint>

#include "common/bytes.h"

namespace braid {

/// A 20-bit label. The named values are the special-purpose labels that have a meaning.
enum class Label : uint32_t {
  kIpv4Null = 0,          // RFC 3032, RFC 4182
  kRouterAlert = 1,       // RFC 3032
  kIpv6Null = 2,          // RFC 3032, RFC 4182
  kImplicitNull = 3,      // RFC 3032
  kEntropyIndicator = 7,  // RFC 6790
  kGal = 13,              // RFC 5586
  kOamAlert = 14,         // RFC 3429
  kExtension = 15,        // RFC 7274
};

inline constexpr uint32_t kFirstOrdinaryLabel = 16;
inline constexpr uint32_t kLabelCount = 1U << 20;

constexpr bool is_special(Label label) { return raw(label) < kFirstOrdinaryLabel; }

inline constexpr uint32_t kEntrySize = 4;
inline constexpr uint32_t kControlWordSize = 4;
/// The B and E bits in a control word's second byte (RFC 4623 §4.1).
inline constexpr uint8_t kFragmentationBits = 0xC0;

/// A label stack entry (RFC 3032 §2.1) in host byte order.
class Entry {
 public:
  static constexpr uint32_t kLabelShift = 12;
  static constexpr uint32_t kTcShift = 9;
  static constexpr uint32_t kTcBits = 7 << kTcShift;
  static constexpr uint32_t kBottomBit = 0x100;
  static constexpr uint32_t kTtlBits = 0xFF;
  static constexpr uint32_t kTcAndTtlBits = kTcBits | kTtlBits;
  /// A TTL with none of these bits expires here.
  static constexpr uint32_t kTtlAboveOne = kTtlBits & ~1U;

  Entry() = default;
  constexpr explicit Entry(uint32_t word) : word_(word) {}
  constexpr Entry(Label label, uint8_t tc, bool bottom, uint8_t ttl)
      : word_(raw(label) << kLabelShift | uint32_t{tc} << kTcShift | (bottom ? kBottomBit : 0) |
              ttl) {}

  static Entry read(const uint8_t* from) { return Entry(load<Be32>(from).value()); }
  void write(uint8_t* to) const { store(to, Be32(word_)); }

  constexpr uint32_t word() const { return word_; }
  constexpr Label label() const { return Label{word_ >> kLabelShift}; }
  constexpr uint8_t tc() const { return (word_ & kTcBits) >> kTcShift; }
  constexpr bool bottom() const { return (word_ & kBottomBit) != 0; }
  constexpr uint8_t ttl() const { return word_ & kTtlBits; }

  constexpr Entry with_ttl(uint8_t ttl) const { return Entry((word_ & ~kTtlBits) | ttl); }
  constexpr Entry with_tc(uint8_t tc) const {
    return Entry((word_ & ~kTcBits) | uint32_t{tc} << kTcShift);
  }

 private:
  uint32_t word_;
};
static_assert(sizeof(Entry) == kEntrySize);

/// The entries of an ELI and its entropy label, as one word each or a vector of them.
template <class Word>
struct EntropyPair {
  /// From an entry's last twelve bits, both take the class, the ELI the TTL, and the entropy label
  /// the bottom bit. Its own TTL is 0 (RFC 6790 §4.2).
  [[gnu::always_inline]] EntropyPair(const Word& label, const Word& like)
      : indicator(raw(Label::kEntropyIndicator) << Entry::kLabelShift |
                  (like & Entry::kTcAndTtlBits)),
        entropy(label << Entry::kLabelShift | (like & (Entry::kTcBits | Entry::kBottomBit))) {}

  Word indicator;
  Word entropy;
};

}  // namespace braid
