// Addresses as text. What cannot be parsed throws a Problem that names `field`.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "pipelines/wire/address.h"

namespace braid {

/// Takes any letter case, with colons, hyphens or Cisco's dots.
std::array<uint8_t, 6> parse_mac(std::string_view field, std::string_view text);
std::string format_mac(const std::array<uint8_t, 6>& mac);

IpAddress parse_ip(std::string_view field, std::string_view text);
/// One that a host can have.
IpAddress parse_unicast(std::string_view field, std::string_view text);
std::string format_ip(const IpAddress& address);

/// ADDRESS/LENGTH. Without a length it stands for the one address.
IpPrefix parse_prefix(std::string_view field, std::string_view text);
/// The same, with no bits set beyond the length.
IpPrefix parse_network(std::string_view field, std::string_view text);
std::string format_prefix(const IpPrefix& prefix);

/// Pairs of digits. The problem does not repeat the text.
std::vector<uint8_t> parse_hex(std::string_view field, std::string_view text);

/// The path in `unix:PATH` or `unix://PATH`. A bare absolute path counts as well.
std::string parse_socket(std::string_view field, std::string_view text);

/// Under /run for root, and in a folder of the user's own for others.
std::string default_socket();
inline constexpr std::string_view kSystemSocket = "/run/braid/api.sock";

}  // namespace braid
