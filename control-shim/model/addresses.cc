#include "control-shim/model/addresses.h"

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>
#include <arpa/inet.h>
#include <fmt/format.h>
#include <sys/un.h>
#include <unistd.h>

#include <charconv>
#include <optional>

#include "control-shim/model/problem.h"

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

}  // namespace

std::array<uint8_t, 6> parse_mac(std::string_view field, std::string_view text) {
  const std::optional<uint64_t> bits = mac_bits(trimmed(text));
  if (!bits) {
    throw Problem(std::string(field), quote(text) + " is not a MAC address like 02:00:00:00:01:01");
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
  IpAddress bytes(ipv6 ? 16 : 4);
  if (address.find('\0') != std::string::npos ||
      inet_pton(ipv6 ? AF_INET6 : AF_INET, address.c_str(), bytes.data()) != 1) {
    throw Problem(std::string(field), quote(text) + " is not an IPv4 or IPv6 address");
  }
  return bytes;
}

std::string format_ip(const IpAddress& address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(address.size() == 4 ? AF_INET : AF_INET6, address.data(), text.data(), text.size());
  return text.data();
}

std::string parse_socket(std::string_view field, std::string_view text) {
  std::string_view path = text;
  if (text.starts_with("unix://")) {
    path.remove_prefix(7);
  } else if (text.starts_with("unix:")) {
    path.remove_prefix(5);
  } else if (!text.starts_with('/')) {
    path = {};
  }
  if (path.empty()) {
    throw Problem(std::string(field),
                  quote(text) + " is not a Unix socket like unix:/run/braid/api.sock");
  }
  if (path.size() >= sizeof(sockaddr_un::sun_path)) {
    throw Problem(std::string(field), fmt::format("a socket's path has at most {} bytes",
                                                  sizeof(sockaddr_un::sun_path) - 1));
  }
  return std::string(path);
}

std::string default_socket() {
  if (geteuid() == 0) return std::string(kSystemSocket);
  const char* runtime = std::getenv("XDG_RUNTIME_DIR");  // NOLINT(concurrency-mt-unsafe)
  if (runtime != nullptr && access(runtime, W_OK) == 0)
    return fmt::format("{}/braid/api.sock", runtime);
  return fmt::format("/tmp/braid-{}/api.sock", geteuid());
}

}  // namespace braid
