// The three TLVs of draft-villamizar-mpls-multipath-extn-00 §2, under the node's type codes.
#pragma once

#include "braid/v1/braid.pb.h"

namespace braid {

// All throw a Problem.
void check_tlv_types(const v1::TlvTypes& types);
std::string encode_tlv(const v1::Node& node, const v1::Tlv& tlv);
v1::Tlv decode_tlv(const v1::Node& node, const std::string& data);

}  // namespace braid
