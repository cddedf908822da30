#include "rib/features/vrf/vrf_prefix.h"

#include "common/addresses.h"
#include "common/problem.h"

namespace braid {
namespace {

constexpr char kUnparsed = '?';

std::string start_for(std::string_view vrf) {
  return canonical_vrf(vrf.substr(0, vrf.find('\0'))) + '\0';
}

}  // namespace

VrfPrefix VrfPrefix::of(std::string_view vrf, const IpPrefix& network) {
  std::string bytes = start_for(vrf) + (network.address.v6 ? '6' : '4');
  bytes.append(network.address.bytes().begin(), network.address.bytes().end());
  return {std::move(bytes += static_cast<char>(network.length))};
}

VrfPrefix VrfPrefix::of(std::string_view vrf, std::string_view network) {
  try {
    return of(vrf, parse_network("", network));
  } catch (const Problem&) {
    return {start_for(vrf).append(1, kUnparsed).append(network)};
  }
}

bool VrfPrefix::is_valid() const { return rest()[0] != kUnparsed; }

IpPrefix VrfPrefix::prefix() const {
  const Bytes parts(reinterpret_cast<const uint8_t*>(rest().data()), rest().size());
  return {IpAddress::from(parts.subspan(1, parts.size() - 2)), parts.back()};
}

std::string VrfPrefix::prefix_text() const {
  return is_valid() ? format_prefix(prefix()) : std::string(rest().substr(1));
}

}  // namespace braid
