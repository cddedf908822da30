// Ethernet pseudowires (RFC 4448), with flow labels (RFC 6391).
#pragma once

#include "rib/transactions/plan.h"

namespace braid {

extern const KindOf<v1::Pseudowire>& kPseudowires;

struct InstalledPseudowire {
  Place place;
  LinkId circuit{};  // the adjacency towards the customer
  Cell route{};      // of the customer's frames
};
struct InstalledPseudowires : Installed<std::string, InstalledPseudowire> {};

}  // namespace braid
