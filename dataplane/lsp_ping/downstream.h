// The two TLVs that describe next hops: RFC 8029 §3.4 with RFC 8611's components, and RFC 4379
// §3.3.
#pragma once

#include "dataplane/lsp_ping/tlv.h"

namespace braid {

// Both return false if the TLV is malformed.
bool read_mapping(Bytes value, TlvContext& context, std::vector<Downstream>& all);
bool read_old_mapping(Bytes value, const TlvContext& context, std::vector<Downstream>& all);

void write_mappings(Buffer& out, const Echo& echo, bool v6);

}  // namespace braid
