#pragma once

#include <gmock/gmock.h>

#include "common/addresses.h"
#include "tests/rsvp/simulation.h"

namespace braid::rsvp {

using namespace std::chrono_literals;
using testing::HasSubstr;

inline Buffer from_hex(std::string text) {
  std::erase_if(text, [](char letter) { return letter == ' ' || letter == '\n'; });
  return parse_hex("", text);
}

inline Buffer on_wire(const Message& message) {
  Buffer bytes = encode(message, 250);
  fill_checksum(bytes);
  return bytes;
}

/// From an ingress at A that is not braid-rsvp, through B to C.
inline Message foreign_path(Simulation& net, uint16_t tunnel_id = 7) {
  return {.type = Type::kPath,
          .session = {net["C"].id, tunnel_id, net["A"].id},
          .hop = {net.address("A", "B"), 99},
          .refresh_ms = 30'000,
          .explicit_route = {{net.address("B", "A")}, {net.address("C", "B")}},
          .sender = {net["A"].id, 1},
          .tspec = TokenBucket::of(10)};
}

/// What B answers that ingress with.
inline Cause refusal_of(Simulation& net, const Message& path) {
  net.history.clear();
  net.inject("A", "B", on_wire(path));
  net.run(200ms);
  const std::vector<Message> errors = net.seen("B", "A", Type::kPathErr);
  return errors.empty() ? Cause() : errors[0].error.cause;
}

inline void PrintTo(Cause cause, std::ostream* out) { *out << describe(cause); }

}  // namespace braid::rsvp
