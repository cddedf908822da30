// The values of the TLVs of draft-villamizar-mpls-multipath-extn-00 §2. Whatever carries one adds
// its own kind of type and length.
#pragma once

#include "braid/v1/config.pb.h"
#include "common/bytes.h"

namespace braid {

/// As the routing protocols have it: bytes a second, in a 32-bit float.
void append_rate(Buffer& value, double mbps);
double rate_at(Bytes value, size_t at);

/// A flag that is not given counts as off.
Buffer encode_capability(const v1::Multipath& all);
Buffer encode_attributes(const v1::LspMultipath& lsp);

// These throw a Problem for a wrong length, and check no value.
v1::Multipath decode_capability(Bytes value);
v1::LspMultipath decode_attributes(Bytes value);

}  // namespace braid
