#pragma once

#include "pipelines/burst/burst.h"

namespace braid {

/// Longest-prefix match in the hash table, for a burst's packets together.
class PrefixProbes {
 public:
  PrefixProbes() {}  // NOLINT(*-member-init, *-equals-default): only what is added is read

  void add(size_t i, VrfId vrf, const IpAddress& destination, const Tables& tables) {
    waiting_[count_++] = {tables.vrf(vrf).lengths[destination.v6 ? 1 : 0], destination.octets, vrf,
                          destination.v6, static_cast<uint8_t>(i)};
  }

  /// Sets each packet's route.
  void run(Burst& burst, const Tables& tables);

 private:
  struct Waiting {
    Lengths lengths;  // that it has still to try
    std::array<uint8_t, 16> octets;
    VrfId vrf;
    bool v6;
    uint8_t index;

    IpAddress destination() const { return {octets, v6}; }
  };

  void rule_out_by_block(const Tables& tables);
  void probe(size_t count, const Tables& tables);
  uint64_t value(size_t n) const;
  template <class Keep>
  void keep_if(Keep keep);

  Burst::Column<Waiting> waiting_;
  Burst::Column<PrefixKey> keys_;
  Burst::Column<void*> values_;
  uint64_t hits_ = 0;
  size_t count_ = 0;
};

}  // namespace braid
