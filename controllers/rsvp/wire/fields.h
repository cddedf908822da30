// Big-endian fields, read with a check of the length.
#pragma once

#include <array>
#include <stdexcept>
#include <utility>

#include "controllers/rsvp/wire/ipv4.h"

namespace braid::rsvp {

struct Malformed : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Reading past the end throws Malformed.
class Reader {
 public:
  explicit Reader(Bytes bytes) : rest_(bytes) {}

  bool empty() const { return rest_.empty(); }
  size_t size() const { return rest_.size(); }
  Bytes take(size_t count) {
    if (count > rest_.size()) throw Malformed("a length is wrong");
    return std::exchange(rest_, rest_.subspan(count)).first(count);
  }
  Bytes rest() { return take(rest_.size()); }
  uint8_t byte() { return take(1)[0]; }
  uint16_t half() { return load<Be16>(take(2).data()).value(); }
  uint32_t word() { return load<Be32>(take(4).data()).value(); }
  Ipv4 address() { return Ipv4{word()}; }

 private:
  Bytes rest_;
};

/// Each value takes as many bytes as its type has.
template <class... Values>
void put(Buffer& buffer, const Values&... values) {
  const auto one = [&]<class Value>(const Value& value) {
    if constexpr (std::is_integral_v<Value> || std::is_enum_v<Value>) {
      for (size_t left = sizeof value; left-- > 0;)
        buffer.push_back(static_cast<uint8_t>(static_cast<uint64_t>(value) >> (8 * left)));
    } else {
      buffer.insert(buffer.end(), value.begin(), value.end());
    }
  };
  (one(values), ...);
}

template <class... Values>
Buffer packed(const Values&... values) {
  Buffer buffer;
  put(buffer, values...);
  return buffer;
}

inline size_t padded(size_t size) { return (size + 3) & ~size_t{3}; }

}  // namespace braid::rsvp
