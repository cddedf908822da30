// The labels that junctions take from the node's label space.
#pragma once

#include "control-shim/state/view.h"

namespace braid {

// Both throw a Problem that names the field `label`.
void require_static(const v1::Node& node, uint32_t label);
void require_unclaimed(const View& view, uint32_t label);

/// Claims and frees labels by adding to the batch that `view` shows.
class LabelAllocator {
 public:
  LabelAllocator(const View& view, Batch& batch, uint32_t& last_allocated)
      : view_(view), batch_(batch), last_allocated_(last_allocated) {}

  /// The next free one in turn. Throws a Problem if there is none.
  uint32_t allocate(const std::string& tunnel_id);
  void claim_static(const std::string& tunnel_id, uint32_t label);
  /// A static label is its controller's to hold back.
  void free(uint32_t label, bool is_static);

 private:
  void put(const internal::LabelClaim& claim);

  const View& view_;
  Batch& batch_;
  uint32_t& last_allocated_;
};

}  // namespace braid
