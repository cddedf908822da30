// The MLSP_TUNNEL sender template and filter specification (draft-kompella-mpls-rsvp-ecmp-02 §3.1),
// each with its RSVP object header. Both throw a Problem.
#pragma once

#include "braid/v1/braid.pb.h"
#include "common/bytes.h"

namespace braid {

void check_c_types(const v1::TlvTypes& types);
std::string encode_mlsp_tunnel(const v1::TlvTypes& types, const v1::Tlv& tlv);

/// No TLV starts so, since its length would exceed the data.
bool is_rsvp_object(Bytes data);
v1::Tlv decode_mlsp_tunnel(const v1::TlvTypes& types, Bytes data);

}  // namespace braid
