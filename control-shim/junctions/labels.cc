#include "control-shim/junctions/labels.h"

#include <chrono>

#include "control-shim/state/rules.h"

namespace braid {
namespace {

struct Range {
  uint32_t first;
  uint32_t last;

  bool has(uint32_t label) const { return label >= first && label <= last; }
  std::string text() const { return fmt::format("{} to {}", first, last); }
};

Range range_of(const v1::LabelRange& range) { return {range.first(), range.last()}; }
Range signalled_range(const v1::Node& node) {
  return node.has_signalled_labels() ? range_of(node.signalled_labels())
                                     : Range{kLabelCount - 65536, kLabelCount - 1};
}

/// The wall clock, since a hold must outlast a restart.
int64_t unix_ms() {
  return std::chrono::system_clock::now().time_since_epoch() / std::chrono::milliseconds(1);
}

int64_t ms_still_held(const View& view, const internal::LabelClaim& claim) {
  const int64_t hold = view.node().has_label_hold_ms() ? view.node().label_hold_ms() : 120'000;
  return hold - std::abs(unix_ms() - claim.freed_unix_ms());  // the clock may have been set back
}

}  // namespace

void check_label_ranges(const v1::Node& node) {
  const auto check = [](const char* name, bool given, const v1::LabelRange& range) {
    if (!given) return;
    check_inside(name, [&] {
      require_range("first", range.first(), kFirstOrdinaryLabel, kLabelCount - 1);
      require_range("last", range.last(), range.first(), kLabelCount - 1);
    });
  };
  check("signalled_labels", node.has_signalled_labels(), node.signalled_labels());
  check("static_labels", node.has_static_labels(), node.static_labels());
  const Range signalled = signalled_range(node);
  const Range fixed = range_of(node.static_labels());
  if (fixed.first <= signalled.last && signalled.first <= fixed.last)
    throw Problem("static_labels", "they overlap signalled_labels, " + signalled.text());
}

void require_static(const v1::Node& node, uint32_t label) {
  if (signalled_range(node).has(label))
    throw Problem("label", fmt::format("{} is among the node's signalled_labels, {}", label,
                                       signalled_range(node).text()));
  if (const Range block = range_of(node.static_labels());
      node.has_static_labels() && !block.has(label))
    throw Problem("label",
                  fmt::format("{} is not among the node's static_labels, {}", label, block.text()));
}

void require_unclaimed(const View& view, uint32_t label) {
  const auto claim = view.get<LabelClaimKind>(label);
  if (!claim) return;
  if (!claim->tunnel_id().empty())
    throw Problem("label", title<JunctionKind>(claim->tunnel_id()) + " has it",
                  Problem::Kind::kConflict);
  if (const int64_t left = ms_still_held(view, *claim); left > 0 && !view.is_first()) {
    throw Problem("label",
                  fmt::format("a junction had it, so it is held back for {} ms more", left),
                  Problem::Kind::kConflict);
  }
}

void LabelAllocator::put(const internal::LabelClaim& claim) {
  batch_.of<LabelClaimKind>()[claim.label()] = {Packed(claim), Change::kNotListed};
}

uint32_t LabelAllocator::allocate(const std::string& tunnel_id) {
  const Range range = signalled_range(view_.node());
  uint32_t& label = last_allocated_;
  for (uint32_t tries = range.first; tries <= range.last; ++tries) {
    label = range.has(label + 1) ? label + 1 : range.first;
    auto claim = view_.get<LabelClaimKind>(label).value_or(internal::LabelClaim());
    if (!claim.tunnel_id().empty() || ms_still_held(view_, claim) > 0 ||
        view_.find<LabelRouteKind>(label) != nullptr)
      continue;
    claim.Clear();
    claim.set_label(label);
    claim.set_tunnel_id(tunnel_id);
    put(claim);
    return label;
  }
  throw Problem(
      "phops",
      fmt::format("all the node's signalled_labels, {}, are in use or held back", range.text()),
      Problem::Kind::kTooLarge);
}

void LabelAllocator::claim_static(const std::string& tunnel_id, uint32_t label) {
  require_unclaimed(view_, label);
  if (view_.find<LabelRouteKind>(label) != nullptr)
    throw Problem("label", title<LabelRouteKind>(label) + " has it", Problem::Kind::kConflict);
  internal::LabelClaim claim;
  claim.set_label(label);
  claim.set_tunnel_id(tunnel_id);
  put(claim);
}

void LabelAllocator::free(uint32_t label, bool is_static) {
  internal::LabelClaim claim;
  claim.set_label(label);
  claim.set_freed_unix_ms(unix_ms());
  put(claim);
  if (is_static) batch_.of<LabelClaimKind>()[label] = {};
}

}  // namespace braid
