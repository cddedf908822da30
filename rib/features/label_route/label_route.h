// The LFIB's routes, by their incoming label.
#pragma once

#include "rib/model/kind.h"

namespace braid {

extern const KindOf<v1::LabelRoute>& kLabelRoutes;

}  // namespace braid
