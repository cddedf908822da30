// The labels that the node gives out, and those that controllers may choose.
#pragma once

#include "braid/v1/config.pb.h"

namespace braid {

struct LabelRange {
  uint32_t first;
  uint32_t last;

  bool has(uint32_t label) const { return label >= first && label <= last; }
  std::string text() const;
};

LabelRange signalled_range(const v1::Node& node);

// Both throw a Problem.
void check_label_ranges(const v1::Node& node);
void require_static(const v1::Node& node, uint32_t label);

}  // namespace braid
