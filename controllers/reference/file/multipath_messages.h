// Between the planner's multipath types and the API's.
#pragma once

#include "controllers/paths/multipath.h"

namespace braid::v1 {
class LspMultipath;
class Multipath;
}  // namespace braid::v1

namespace braid::controller {

/// `base` with what `settings` gives. A flag goes off with those that it depends on.
Capabilities overlaid(Capabilities base, const v1::Multipath& settings);

Attributes attributes_in(const v1::LspMultipath& message);

void write(const Capabilities& capabilities, v1::Multipath& message);
void write(const Attributes& attributes, v1::LspMultipath& message);

}  // namespace braid::controller
