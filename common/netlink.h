// The kernel's routing socket, through libmnl.
#pragma once

#include <linux/rtnetlink.h>

#include <functional>
#include <memory>
#include <optional>

#include "common/bytes.h"

struct mnl_socket;

namespace braid {

/// The value of the attribute of this type in a list of them; empty if there is none.
Bytes netlink_attribute(Bytes attributes, uint16_t type);

template <class Value>
std::optional<Value> netlink_value(Bytes attributes, uint16_t type) {
  const Bytes value = netlink_attribute(attributes, type);
  return value.size() == sizeof(Value) ? std::optional(load<Value>(value.data())) : std::nullopt;
}

template <class Value>
Bytes raw_bytes(const Value& value) {
  return {reinterpret_cast<const uint8_t*>(&value), sizeof value};
}

class Netlink {
 public:
  using Take = std::function<void(uint16_t type, Bytes message)>;

  /// `groups` are the notifications that it gets. Throws std::system_error.
  explicit Netlink(uint32_t groups = 0);

  int descriptor() const;

  /// Sends a fixed part and one attribute, and passes on each answer. False if a change has
  /// interrupted a dump, which then lacks some.
  bool ask(uint16_t type, uint16_t flags, Bytes fixed, uint16_t attribute, Bytes value,
           const Take& take) const;
  /// Passes on the messages that wait. False if some have been lost.
  bool listen(Take take) const;

 private:
  std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
};

}  // namespace braid
