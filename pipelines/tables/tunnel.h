// What the tables hold for IP tunnels.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <memory>
#include <vector>

#include "pipelines/tables/ids.h"
#include "pipelines/wire/tunnel.h"

namespace braid {

class Association;

struct TunnelKey {
  std::array<uint8_t, 32> addresses{};  // as the outer header has them
  bool v6 = false;
  Wire wire = Wire::kNone;

  static TunnelKey of(const IpAddress& source, const IpAddress& destination, Wire wire) {
    TunnelKey key{.v6 = source.v6, .wire = wire};
    std::ranges::copy(destination.bytes(),
                      std::ranges::copy(source.bytes(), key.addresses.begin()).out);
    return key;
  }

  auto operator<=>(const TunnelKey&) const = default;

  template <class Hash>
  friend Hash AbslHashValue(Hash hash, const TunnelKey& key) {
    return Hash::combine_contiguous(std::move(hash), reinterpret_cast<const uint8_t*>(&key),
                                    sizeof key);
  }
};

/// A tunnel's sending end on one link.
struct Encapsulation {
  IpAddress source;
  IpAddress destination;
  Wire wire = Wire::kIp;
  bool entropy_in_key = false;
  std::optional<uint32_t> gre_key;
  bool entropy_in_flow_label = false;
  bool udp_checksum = false;
  uint8_t ttl = 64;
  uint16_t mtu = UINT16_MAX;  // of the outer packet

  uint16_t tcp_mss = 0;  // 0: any
  bool is_protected = false;
  bool esp_in_udp = false;
  std::shared_ptr<const Association> outbound;  // null while it has no key

  LinkId under{};                // a link, a bundle, or another of these
  std::vector<uint32_t> labels;  // pushed onto the outer packet, top first
  // These follow from the rest.
  uint16_t address_sum = 0;
  uint16_t headroom = 0;
  bool is_plain = false;
  uint64_t ipv4_addresses = 0;
  void prepare();

  /// The largest packet that can go in, where `room` is the MTU of the link under it.
  uint16_t inner_mtu(uint16_t room, uint16_t path_mtu) const;
  bool has_key() const { return entropy_in_key || gre_key; }
  /// As the routers on the way see its packets.
  TunnelKey key() const {
    return TunnelKey::of(source, destination, is_protected ? Wire::kEsp : wire);
  }
};

/// What becomes of a tunnel's packets that arrive.
struct TunnelMatch {
  Cell route{};             // Action::kPop if the tunnel ends here
  Wire wire = Wire::kNone;  // under any ESP
  bool takes_labels = true;
  bool takes_zero_checksum = false;
  bool is_protected = false;
  std::vector<std::shared_ptr<const Association>> inbound;
  std::optional<uint32_t> gre_key;
  bool key_is_entropy = false;
  uint16_t tcp_mss = 0;
  std::vector<TunnelMatch> siblings;  // between the same addresses, with other GRE keys
};

struct TunnelIndex : absl::flat_hash_map<TunnelKey, TunnelMatch> {};

}  // namespace braid
