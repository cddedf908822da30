#include "rib/features/node/label_ranges.h"

#include <fmt/core.h>

#include "common/problem.h"
#include "pipelines/wire/mpls.h"

namespace braid {
namespace {

LabelRange range_of(const v1::LabelRange& range) { return {range.first(), range.last()}; }

}  // namespace

std::string LabelRange::text() const { return fmt::format("{} to {}", first, last); }

LabelRange signalled_range(const v1::Node& node) {
  return node.has_signalled_labels() ? range_of(node.signalled_labels())
                                     : LabelRange{kLabelCount - 65536, kLabelCount - 1};
}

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
  const LabelRange signalled = signalled_range(node);
  const LabelRange fixed = range_of(node.static_labels());
  if (fixed.first <= signalled.last && signalled.first <= fixed.last)
    throw Problem("static_labels", "they overlap signalled_labels, " + signalled.text());
}

void require_static(const v1::Node& node, uint32_t label) {
  if (signalled_range(node).has(label))
    throw Problem("label", fmt::format("{} is among the node's signalled_labels, {}", label,
                                       signalled_range(node).text()));
  if (const LabelRange block = range_of(node.static_labels());
      node.has_static_labels() && !block.has(label))
    throw Problem("label",
                  fmt::format("{} is not among the node's static_labels, {}", label, block.text()));
}

}  // namespace braid
