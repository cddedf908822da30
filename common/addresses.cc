#include "common/addresses.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/str_split.h>
#include <arpa/inet.h>
#include <fmt/format.h>
#include <sys/un.h>
#include <unistd.h>

#include <bit>
#include <charconv>
#include <optional>

#include "common/refused_value.h"

namespace braid {
namespace {

absl::string_view trimmed(std::string_view text) {
  return absl::StripAsciiWhitespace({text.data(), text.size()});
}

std::optional<uint64_t> mac_bits(absl::string_view text) {
  const std::vector<absl::string_view> groups = absl::StrSplit(text, absl::ByAnyChar(":-."));
  if (groups.size() != 1 && groups.size() != 3 && groups.size() != 6) return std::nullopt;
  const size_t digits = 12 / groups.size();
  uint64_t bits = 0;
  for (const absl::string_view group : groups) {
    uint64_t value = 0;
    const bool may_be_short = groups.size() == 6 && group.size() == 1;
    if ((group.size() != digits && !may_be_short) ||
        std::from_chars(group.begin(), group.end(), value, 16).ptr != group.end()) {
      return std::nullopt;
    }
    bits = bits << (4 * digits) | value;
  }
  return bits;
}

void refuse_netmask(std::string_view field, std::string_view text) {
  const absl::string_view both = trimmed(text);
  const size_t gap = both.find_last_of(" /");
  if (gap == absl::string_view::npos || both.find('.', gap) == absl::string_view::npos) return;
  const std::string address(both.substr(0, both.find_first_of(" /")));
  std::array<uint32_t, 2> numbers{};
  if (inet_pton(AF_INET, address.c_str(), numbers.data()) != 1 ||
      inet_pton(AF_INET, std::string(both.substr(gap + 1)).c_str(), &numbers[1]) != 1)
    return;
  const uint32_t mask = ntohl(numbers[1]);
  if (std::countl_one(mask) != std::popcount(mask)) return;
  throw Problem(std::string(field), fmt::format("{} has a netmask; write {}/{}", quote(text),
                                                address, std::popcount(mask)));
}

}  // namespace

std::array<uint8_t, 6> parse_mac(std::string_view field, std::string_view text) {
  const std::optional<uint64_t> bits = mac_bits(trimmed(text));
  if (!bits) {
    throw Problem(std::string(field),
                  quote_refused(text) + " is not a MAC address like 02:00:00:00:01:01");
  }
  std::array<uint8_t, 6> mac{};
  for (size_t n = 0; n < mac.size(); ++n) mac[n] = static_cast<uint8_t>(*bits >> (40 - 8 * n));
  return mac;
}

std::string format_mac(const std::array<uint8_t, 6>& mac) {
  return fmt::format("{:02x}", fmt::join(mac, ":"));
}

IpAddress parse_ip(std::string_view field, std::string_view text) {
  const std::string address(trimmed(text));
  const bool ipv6 = address.find(':') != std::string::npos;
  IpAddress parsed{.v6 = ipv6};
  if (address.find('\0') != std::string::npos ||
      inet_pton(ipv6 ? AF_INET6 : AF_INET, address.c_str(), parsed.octets.data()) != 1) {
    throw Problem(std::string(field), quote_refused(text) + " is not an IPv4 or IPv6 address");
  }
  return parsed;
}

IpAddress parse_unicast(std::string_view field, std::string_view text) {
  const IpAddress address = parse_ip(field, text);
  if (!address.is_unicast())
    throw Problem(std::string(field), quote(text) + " is no address that a host can have");
  return address;
}

IpPrefix parse_prefix(std::string_view field, std::string_view text) {
  refuse_netmask(field, text);
  const size_t slash = text.find('/');
  IpPrefix prefix{.address = parse_ip(field, text.substr(0, slash))};
  prefix.length = prefix.address.bits();
  if (slash == std::string_view::npos) return prefix;
  const absl::string_view digits = trimmed(text.substr(slash + 1));
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), prefix.length);
  if (error != std::errc{} || end != digits.end() || prefix.length > prefix.address.bits()) {
    throw Problem(std::string(field), fmt::format("the length in {} is not between 0 and {}",
                                                  quote(text), prefix.address.bits()));
  }
  return prefix;
}

IpPrefix parse_network(std::string_view field, std::string_view text) {
  const IpPrefix prefix = parse_prefix(field, text);
  if (prefix == prefix.network()) return prefix;
  throw Problem(std::string(field), fmt::format("{} has bits beyond its length; the network is {}",
                                                quote(text), format_prefix(prefix.network())));
}

std::string format_prefix(const IpPrefix& prefix) {
  return fmt::format("{}/{}", format_ip(prefix.address), prefix.length);
}

std::string format_ip(const IpAddress& address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(address.v6 ? AF_INET6 : AF_INET, address.octets.data(), text.data(), text.size());
  return text.data();
}

void check_linux_name(std::string_view field, const std::string& name) {
  constexpr size_t kLongest = 15;
  const auto is_barred = [](unsigned char letter) {
    return std::isgraph(letter) == 0 ||
           std::string_view("/:%").find(static_cast<char>(letter)) != std::string_view::npos;
  };
  if (name.size() > kLongest || name == "." || name == ".." ||
      std::ranges::any_of(name, is_barred)) {
    throw Problem(
        std::string(field),
        quote(name) + " is no name for Linux: up to 15 characters, and no space or / : %");
  }
}

std::vector<uint8_t> parse_hex(std::string_view field, std::string_view text) {
  absl::string_view digits = trimmed(text);
  if (absl::StartsWithIgnoreCase(digits, "0x")) digits.remove_prefix(2);
  if (digits.size() % 2 != 0 || !std::ranges::all_of(digits, absl::ascii_isxdigit))
    throw Problem(std::string(field), "it is not pairs of hexadecimal digits");
  std::vector<uint8_t> bytes(digits.size() / 2);
  for (size_t n = 0; n < bytes.size(); ++n)
    std::from_chars(&digits[2 * n], &digits[2 * n] + 2, bytes[n], 16);
  return bytes;
}

std::string parse_host_and_port(std::string_view field, std::string_view text) {
  const size_t colon = text.rfind(':');
  const std::string_view host = text.substr(0, colon);
  const std::string_view digits = colon == std::string_view::npos ? "" : text.substr(colon + 1);
  uint16_t port = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), port);
  const bool is_ipv6 = host.starts_with('[') && host.ends_with(']');
  const auto fits_name = [](unsigned char byte) {
    return std::isalnum(byte) != 0 || byte == '.' || byte == '-' || byte == '_';
  };
  if (port == 0 || end != digits.end() || !(is_ipv6 || std::ranges::all_of(host, fits_name)))
    throw Problem(std::string(field),
                  quote(text) + " is not HOST:PORT, like 127.0.0.1:9464 or [::1]:9464");
  if (is_ipv6) parse_ip(field, host.substr(1, host.size() - 2));
  return fmt::format("{}:{}", host.empty() ? "0.0.0.0" : host, port);
}

Endpoint parse_endpoint(std::string_view field, std::string_view text) {
  std::string_view path = text;
  if (text.starts_with("unix://")) {
    path.remove_prefix(7);
  } else if (text.starts_with("unix:")) {
    path.remove_prefix(5);
  } else if (!text.starts_with('/')) {
    if (text.find(':') != std::string_view::npos) return {true, parse_host_and_port(field, text)};
    path = {};
  }
  if (path.empty()) {
    throw Problem(
        std::string(field),
        quote(text) + " is neither a Unix socket like unix:/run/braid/api.sock nor HOST:PORT");
  }
  if (path.size() >= sizeof(sockaddr_un::sun_path)) {
    throw Problem(std::string(field), fmt::format("a socket's path has at most {} bytes",
                                                  sizeof(sockaddr_un::sun_path) - 1));
  }
  return {false, std::string(path)};
}

std::string default_socket() {
  if (geteuid() == 0) return std::string(kSystemSocket);
  const char* runtime = std::getenv("XDG_RUNTIME_DIR");  // NOLINT(concurrency-mt-unsafe)
  if (runtime != nullptr && access(runtime, W_OK) == 0)
    return fmt::format("{}/braid/api.sock", runtime);
  return fmt::format("/tmp/braid-{}/api.sock", geteuid());
}

}  // namespace braid
