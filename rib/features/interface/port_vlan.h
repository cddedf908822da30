// Who has each port and VLAN. Every check throws a Problem.
#pragma once

#include "rib/transactions/view.h"

namespace braid {

/// A port's frames with one VLAN ID, or with 0 its untagged ones.
struct PortVlan {
  static constexpr uint32_t kWholePort = UINT32_MAX;

  /// A port that faces a customer takes only what is configured on it.
  void claim(Relations& relations, bool faces_customer) const;
  void require_free(const View& view) const;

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
};

}  // namespace braid
