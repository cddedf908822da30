// Which fields of a packet may be hash keys, and how that follows from what a node or bundle can do
// and what an LSP asks for (draft-villamizar-mpls-multipath-extn-00).
#pragma once

#include <algorithm>
#include <cstdint>

namespace braid {

/// All zero: no keys.
struct alignas(4) KeyPolicy {
  enum Flag : uint8_t {
    kEntropyLabel = 1 << 0,  // the search ends at the first entropy label
    kIpv4 = 1 << 1,
    kUdpIpv4 = 1 << 2,
    kTcpIpv4 = 1 << 3,
    kIpv6 = 1 << 4,
    kUdpIpv6 = 1 << 5,
    kTcpIpv6 = 1 << 6,
  };
  /// How far each IPv6 flag lies above its IPv4 twin.
  static constexpr int kIpv6Shift = 3;

  /// What the packet starts with.
  enum class Start : uint8_t {
    kStack,
    kIp,
    kEthernet,
    kPseudowire,             // a stack that gives no keys, then Ethernet
    kControlWordPseudowire,  // a stack that gives no keys, a control word, Ethernet
    kGreKey,                 // a tunnel's outer packet, and its entropy
    kTunnelled,              // a tunnel's outer packet, and what it carries
  };

  uint8_t max_depth;
  uint8_t ip_depth;
  uint8_t flags;
  Start start;

  /// Popped entries are no keys (RFC 7325 §2.4.5.1), but `max_depth_of_node` and the IP depth count
  /// from the top of the stack as it arrived.
  KeyPolicy after_pops(uint8_t popped, uint8_t max_depth_of_node) const {
    const auto less_popped = [&](uint8_t depth) {
      return static_cast<uint8_t>(depth - std::min(depth, popped));
    };
    return {std::min(max_depth, less_popped(max_depth_of_node)), less_popped(ip_depth), flags,
            start};
  }

  bool operator==(const KeyPolicy&) const = default;
};

struct LspAttributes {
  bool signalled = false;
  uint8_t oa_depth = 0;
  bool ip_allowed = false;  // with neither, the default holds
  bool ip_forbidden = false;

  bool operator==(const LspAttributes&) const = default;
};

struct Capabilities {
  KeyPolicy widest{};
  bool ordered_aggregate = true;
  bool enabled = true;
  bool default_to_multipath = true;
  bool default_to_ip = true;
  bool ip_optional = true;

  /// 1: the LSP takes one path.
  uint8_t oa_depth_of(const LspAttributes& lsp) const {
    if (!enabled) return 1;
    if (lsp.signalled) return lsp.oa_depth;
    return default_to_multipath ? 0 : 1;
  }

  KeyPolicy keys_for(const LspAttributes& lsp) const {
    const uint8_t oa_depth = oa_depth_of(lsp);
    const bool uses_ip =
        ip_optional && (lsp.ip_allowed || lsp.ip_forbidden) ? lsp.ip_allowed : default_to_ip;
    KeyPolicy keys = widest;
    if (oa_depth > 0) keys.max_depth = std::min(keys.max_depth, oa_depth);
    if (oa_depth > 0 || !uses_ip) keys.flags &= KeyPolicy::kEntropyLabel;
    if ((keys.flags & (KeyPolicy::kIpv4 | KeyPolicy::kIpv6)) == 0) keys.ip_depth = 0;
    return keys;
  }
};

}  // namespace braid
