#pragma once

#include <string>

#include "common/ip_address.h"

namespace braid {

/// The default VRF has no name, and "default" stands for that.
inline std::string canonical_vrf(std::string_view name) {
  return std::string(name == "default" ? "" : name);
}

/// A VRF's name and a prefix, as one short string that sorts by VRF, version and address.
struct VrfPrefix {
  static VrfPrefix of(std::string_view vrf, const IpPrefix& network);
  /// A prefix that cannot be parsed is kept as it is, so that the refusal can name it.
  static VrfPrefix of(std::string_view vrf, std::string_view network);

  std::string vrf() const { return bytes.substr(0, bytes.find('\0')); }
  bool is_valid() const;
  IpPrefix prefix() const;
  std::string prefix_text() const;

  std::string bytes;

 private:
  std::string_view rest() const { return std::string_view(bytes).substr(bytes.find('\0') + 1); }
};

}  // namespace braid
