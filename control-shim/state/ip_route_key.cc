#include "control-shim/state/ip_route_key.h"

#include "common/addresses.h"
#include "common/problem.h"

namespace braid {
namespace {

constexpr char kInvalid = '?';

}  // namespace

IpRouteKey::IpRouteKey(std::string_view vrf, std::string_view prefix)
    : packed_(canonical_vrf(vrf.substr(0, vrf.find('\0')))) {
  packed_ += '\0';
  try {
    const IpPrefix parsed = parse_network("", prefix);
    packed_ += parsed.address.v6 ? '6' : '4';
    packed_.append(parsed.address.bytes().begin(), parsed.address.bytes().end());
    packed_ += static_cast<char>(parsed.length);
  } catch (const Problem&) {
    packed_.append(1, kInvalid).append(prefix);
  }
}

bool IpRouteKey::is_valid() const { return rest()[0] != kInvalid; }

IpPrefix IpRouteKey::prefix() const {
  const Bytes bytes(reinterpret_cast<const uint8_t*>(rest().data()), rest().size());
  return {IpAddress::from(bytes.subspan(1, bytes.size() - 2)), bytes.back()};
}

std::string IpRouteKey::prefix_text() const {
  return is_valid() ? format_prefix(prefix()) : std::string(rest().substr(1));
}

std::string key_text(const IpRouteKey& key) {
  const std::string prefix = key.is_valid() ? key.prefix_text() : quote(key.prefix_text());
  return key.vrf().empty() ? prefix : prefix + " in " + quote(key.vrf());
}

}  // namespace braid
