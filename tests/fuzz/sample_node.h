// A node that has one of everything, and the means to make frames for it.
#pragma once

#include "tests/fuzz/bench.h"

namespace braid::fuzz {

extern const std::string_view kSampleText;
const v1::Config& sample_config();
/// One for the whole run. Call `finish` after each input.
Bench& sample_bench();

// Its ports. Only the customers' traffic takes `kVpnPort`, and only ESP takes `kSecretPort`.
inline constexpr PortId kCorePort{0}, kAccessPort{1}, kVpnPort{2}, kSecretPort{3};
inline constexpr Mac kOwnMac = {2, 0, 0, 0, 0, 1};
inline constexpr Mac kPeerMac = {2, 0, 0, 0, 0, 9};

IpAddress ip(std::string_view text);
Buffer udp_packet(std::string_view source, std::string_view destination, uint16_t port = 9,
                  Bytes data = Buffer(18), uint8_t ttl = 64);
Buffer stack_of(std::initializer_list<uint32_t> labels, uint8_t ttl = 64);
Buffer frame_of(Be16 type, Bytes payload, uint16_t vlan = 0);
Buffer ip_frame(Bytes packet, uint16_t vlan = 0);

/// Frames for `kCorePort` and for `kAccessPort` that reach every route.
const std::vector<Buffer>& core_frames();
const std::vector<Buffer>& access_frames();

/// Puts right the lengths and checksums of an IP packet, which a mutation seldom does.
void mend_packet(std::span<uint8_t> packet);

}  // namespace braid::fuzz
