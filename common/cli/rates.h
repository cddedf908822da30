// What happened between two readings of a node's counters.
#pragma once

#include <string>
#include <vector>

#include "braid/v1/status.pb.h"

namespace braid {

struct LinkRate {
  std::string name;
  bool up = false;
  double packets_per_second = 0;
  double bits_per_second = 0;
  // Its part, 0 to 1, of the frames on all links.
  double wanted_share = 0;
  double measured_share = 0;
};

class Interval {
 public:
  /// Both must have been read with `shares`, and outlive this.
  Interval(const v1::Counters& before, const v1::Counters& after);

  double per_second(uint64_t before, uint64_t after) const;
  /// 0 to 1.
  double load_of(int worker) const;
  /// In the order of `after`.
  std::vector<LinkRate> links() const;

 private:
  const v1::Counters& before_;
  const v1::Counters& after_;
  double seconds_;
};

}  // namespace braid
