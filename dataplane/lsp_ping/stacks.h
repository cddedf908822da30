// Label stacks and FEC stacks are paired from the bottom. Routers differ in whether they give an
// ELI and its entropy label FECs, so those and Router Alert are left out of the pairing.
#pragma once

#include "dataplane/lsp_ping/message.h"

namespace braid {

inline bool is_entropy_label(std::span<const Entry> stack, size_t n) {
  return n > 0 && stack[n - 1].label() == Label::kEntropyIndicator;
}

/// The places of the labels that stand for a FEC, top first.
inline std::vector<size_t> paired_labels(std::span<const Entry> stack) {
  std::vector<size_t> places;
  for (size_t n = 0; n < stack.size(); ++n) {
    const Label label = stack[n].label();
    if (label != Label::kEntropyIndicator && label != Label::kRouterAlert && label != Label::kGal &&
        !is_entropy_label(stack, n))
      places.push_back(n);
  }
  return places;
}

/// The places of the FECs that stand for a label of their own.
inline std::vector<size_t> paired_fecs(std::span<const Fec> fecs) {
  std::vector<size_t> places;
  for (size_t n = 0; n < fecs.size(); ++n) {
    if (fecs[n].is_nil_for(Label::kEntropyIndicator)) {
      ++n;
    } else if (!fecs[n].is_nil_for(Label::kRouterAlert) && !fecs[n].is_nil_for(Label::kGal)) {
      places.push_back(n);
    }
  }
  return places;
}

/// The places of the entropy labels, top first, and then that of any flow label.
inline std::vector<size_t> entropy_places(std::span<const Entry> stack, std::span<const Fec> fecs) {
  std::vector<size_t> places;
  for (size_t n = 0; n < stack.size(); ++n) {
    if (is_entropy_label(stack, n)) places.push_back(n);
  }
  const std::vector<size_t> own = paired_fecs(fecs);
  const std::vector<size_t> labels = paired_labels(stack);
  if (!own.empty() && !labels.empty() && fecs[own.back()].type == Fec::kEntropyLabel &&
      (places.empty() || places.back() < labels.back()))
    places.push_back(labels.back());
  return places;
}

inline Entry with_label(Entry entry, uint32_t label) {
  return {Label{label}, entry.tc(), entry.bottom(), entry.ttl()};
}

}  // namespace braid
