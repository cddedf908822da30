#pragma once

#include "common/descriptor.h"
#include "rib/features/sflow/sflow.h"

namespace braid::sflow {

/// Sends datagrams to the collectors through Linux, and never waits.
class Collectors {
 public:
  Collectors() = default;
  explicit Collectors(const v1::Sflow& settings);

  /// Counts what comes of it, and logs when a collector begins to fail.
  void send(Bytes datagram, const SflowTotals& totals);
  /// The address from which Linux sends to the first collector that it has a route to.
  std::optional<IpAddress> source() const;

 private:
  struct Target {
    std::string name;
    SflowCollector collector;
    Descriptor socket;
    int last_error = 0;
  };

  std::vector<Target> targets_;
};

}  // namespace braid::sflow
