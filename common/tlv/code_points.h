// The drafts' code points, which IANA never assigned.
#pragma once

#include <cstdint>

namespace braid {
namespace v1 {
class TlvTypes;
}

struct CodePoints {
  /// Throws a Problem if one does not fit its field.
  static CodePoints of(const v1::TlvTypes& types);

  bool operator==(const CodePoints&) const = default;

  // These lie in the range that RFC 3630 leaves to experiments.
  uint16_t node_capability = 32768;
  uint16_t link_capability = 32769;
  uint16_t lsp_attributes = 32770;

  uint8_t mlsp_tunnel_ipv4 = 250;
  uint8_t mlsp_tunnel_ipv6 = 251;
};

}  // namespace braid
