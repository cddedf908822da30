// Lets the encoder and the decoder name the classes without `ClassNum::`. Clang allows the
// declaration once in a unit, and they share one.
#pragma once

#include "controllers/rsvp/wire/message.h"

namespace braid::rsvp {
using enum ClassNum;
}  // namespace braid::rsvp
