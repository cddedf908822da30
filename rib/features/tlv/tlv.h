// The drafts' TLVs and RSVP objects for the API, under the node's code points.
#pragma once

#include "braid/v1/braid.pb.h"

namespace braid {

// Both throw a Problem.
std::string encode_tlv(const v1::Node& node, const v1::Tlv& tlv);
v1::Tlv decode_tlv(const v1::Node& node, const std::string& data);

}  // namespace braid
