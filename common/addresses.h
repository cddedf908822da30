// Addresses as text. What cannot be parsed throws a Problem that names `field`.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/ip_address.h"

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
/// ADDRESS/LENGTH, with no bits set beyond the length.
IpPrefix parse_network(std::string_view field, std::string_view text);
std::string format_prefix(const IpPrefix& prefix);

/// That of a network interface.
void check_linux_name(std::string_view field, const std::string& name);

/// Pairs of digits. The problem does not repeat the text.
std::vector<uint8_t> parse_hex(std::string_view field, std::string_view text);

/// Such as 127.0.0.1:9464, [::1]:9464 or node1:9464. Without a host it stands for all of IPv4.
std::string parse_host_and_port(std::string_view field, std::string_view text);

struct Endpoint {
  bool is_tcp = false;
  std::string address;  // a socket's path, or HOST:PORT

  std::string text() const { return is_tcp ? address : "unix:" + address; }
};
/// HOST:PORT, `unix:PATH` or `unix://PATH`. A bare absolute path counts as well.
Endpoint parse_endpoint(std::string_view field, std::string_view text);

/// Under /run for root, and in a folder of the user's own for others.
std::string default_socket();
inline constexpr std::string_view kSystemSocket = "/run/braid/api.sock";

}  // namespace braid
