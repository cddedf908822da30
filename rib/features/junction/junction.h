// Junctions (draft-kompella-teas-mpte) and the labels that their nhops have announced.
#pragma once

#include "braid/internal.pb.h"
#include "rib/transactions/plan.h"

namespace braid {

/// What the node has made of a junction and its label bindings.
using ActiveJunction = internal::Crossing;

extern const KindOf<v1::Junction>& kJunctions;
extern const KindOf<v1::LabelBinding>& kLabelBindings;
extern const KindOf<ActiveJunction>& kActiveJunctions;
extern const KindOf<internal::LabelClaim>& kLabelClaims;

/// It sorts by tunnel ID, and then by version.
struct BindingKey {
  static BindingKey of(const Key& key);
  Key key() const;

  std::string tunnel_id;
  uint32_t version = 0;
  std::string link;
};

/// Its latest version, for a route that enters it. Throws a Problem that names the field
/// `junction`.
v1::Junction require_ingress(const View& view, const std::string& tunnel_id);

}  // namespace braid
