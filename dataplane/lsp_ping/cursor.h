#pragma once

#include "common/ip_address.h"

namespace braid {

/// Reads from the front. Past the end it gives zeros, and remembers that.
class Cursor {
 public:
  explicit Cursor(Bytes data) : rest_(data) {}

  Bytes bytes(size_t size) {
    failed_ |= size > rest_.size();
    const Bytes taken = rest_.first(std::min(size, rest_.size()));
    rest_ = rest_.subspan(taken.size());
    return taken;
  }
  template <class T>
  T next() {
    const Bytes taken = bytes(sizeof(T));
    return taken.size() == sizeof(T) ? load<T>(taken.data()) : T{};
  }
  uint8_t byte() { return next<uint8_t>(); }
  uint16_t half() { return next<Be16>().value(); }
  uint32_t word() { return next<Be32>().value(); }
  IpAddress address(bool v6) { return IpAddress::from(bytes(v6 ? 16 : 4)); }

  size_t left() const { return rest_.size(); }
  bool failed() const { return failed_; }
  bool ends_well() const { return !failed_ && rest_.empty(); }

 private:
  Bytes rest_;
  bool failed_ = false;
};

}  // namespace braid
