// Unaligned access to frames, and integers that know their byte order.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <type_traits>
#include <vector>

namespace braid {

using Bytes = std::span<const uint8_t>;

template <class T>
T load(const void* from) {
  T value;  // NOLINT(*-member-init)
  std::memcpy(static_cast<void*>(&value), from, sizeof value);
  return value;
}

template <class T>
void store(void* to, const T& value) {
  std::memcpy(to, &value, sizeof value);
}

using Buffer = std::vector<uint8_t>;

template <class T>
void append(Buffer& buffer, const T& value) {
  buffer.resize(buffer.size() + sizeof value);
  store(&buffer[buffer.size() - sizeof value], value);
}

inline void append_bytes(Buffer& buffer, Bytes bytes) {
  buffer.insert(buffer.end(), bytes.begin(), bytes.end());
}

/// The number behind a strong type such as `Label` or `PortId`.
template <class Enum>
constexpr auto raw(Enum value) {
  return static_cast<std::underlying_type_t<Enum>>(value);
}

/// An integer as it lies on the wire.
template <class T>
class [[gnu::packed]] BigEndian {
 public:
  BigEndian() = default;
  constexpr explicit BigEndian(T value) : wire_(swap(value)) {}

  constexpr T value() const { return swap(wire_); }
  constexpr T wire() const { return wire_; }
  constexpr bool operator==(const BigEndian& other) const { return wire_ == other.wire_; }

 private:
  static constexpr T swap(T value) {
    if constexpr (sizeof(T) == 2) {
      return __builtin_bswap16(value);
    } else {
      return __builtin_bswap32(value);
    }
  }

  T wire_;
};

using Be16 = BigEndian<uint16_t>;
using Be32 = BigEndian<uint32_t>;

}  // namespace braid
