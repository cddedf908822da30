#pragma once

#include <string>

#include "braid/v1/config.pb.h"
#include "common/ip_address.h"

namespace braid {

/// A VRF's name and a prefix, as one short string that sorts by VRF, version and address.
class IpRouteKey {
 public:
  /// A prefix that cannot be parsed is kept as it is, so that the refusal can name it.
  IpRouteKey(std::string_view vrf, std::string_view prefix);

  std::string vrf() const { return packed_.substr(0, packed_.find('\0')); }
  bool is_valid() const;
  IpPrefix prefix() const;
  std::string prefix_text() const;

  auto operator<=>(const IpRouteKey&) const = default;

  template <class Hash>
  friend Hash AbslHashValue(Hash hash, const IpRouteKey& key) {
    return Hash::combine(std::move(hash), key.packed_);
  }

 private:
  std::string_view rest() const { return std::string_view(packed_).substr(packed_.find('\0') + 1); }

  std::string packed_;
};

/// The default VRF has no name, and "default" stands for that.
inline std::string_view canonical_vrf(std::string_view name) {
  return name == "default" ? "" : name;
}

std::string key_text(const IpRouteKey& key);

}  // namespace braid
