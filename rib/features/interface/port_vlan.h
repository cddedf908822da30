// Who has each port and VLAN. Every check throws a Problem.
#pragma once

#include "rib/transactions/view.h"

namespace braid {

/// Of an interface, a link or a pseudowire.
template <class Tagged>
void check_tags(const Tagged& object) {
  if (object.has_inner_vlan()) {
    require_range("inner_vlan", object.inner_vlan(), 1, 4094);
    if (object.vlan() == 0) throw Problem("inner_vlan", "it needs a vlan above it");
  }
  if (!object.has_tpid()) return;
  if (!object.has_vlan()) throw Problem("tpid", "it needs a vlan");
  if (object.tpid() > UINT16_MAX || !ethertype::is_vlan(Be16(static_cast<uint16_t>(object.tpid()))))
    throw Problem("tpid", "it is none of 0x8100, 0x88A8 and 0x9100");
}

template <class Tagged>
std::optional<Be16> tpid_of(const Tagged& object) {
  if (!object.has_tpid()) return std::nullopt;
  return Be16(static_cast<uint16_t>(object.tpid()));
}

/// A port's frames with one VLAN ID or two, or with 0 its untagged ones.
struct PortVlan {
  static constexpr uint32_t kWholePort = UINT32_MAX;

  /// A port that faces a customer takes only what is configured on it.
  void claim(Relations& relations, bool faces_customer) const;
  void require_free(const View& view) const;
  /// A pseudowire with one tag delivers whatever second tag its far end sends, so nothing else may
  /// have one under it.
  void require_own_inner_tags(const View& view, bool is_pseudowire) const;

  // For a link whose neighbour's answers arrive there.
  void watch(Relations& relations) const;
  void require_hearing(const View& view) const;
  /// Null if nothing has it.
  const Packed* holder(const View& view) const;

  /// Whether a link of another owner hears its neighbour there.
  bool serves_other_than(const State& state, OwnerId owner) const;

  Place drafted_place(const State& state) const;

  const std::string& port;
  uint32_t vlan = 0;
  uint32_t inner_vlan = 0;
};

}  // namespace braid
