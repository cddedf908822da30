// The TLVs of MPLS echo messages (RFC 8029 §3).
#pragma once

#include "dataplane/lsp_ping/cursor.h"
#include "dataplane/lsp_ping/message.h"

namespace braid {

enum TlvType : uint16_t {
  kFecStackTlv = 1,
  kOldMappingTlv = 2,
  kPadTlv = 3,
  kCapabilitiesTlv = 4,
  kVendorTlv = 5,
  kArrivalTlv = 7,
  kErroredTlv = 9,
  kReplyTosTlv = 10,
  kMappingTlv = 20,
  kFirstOptionalTlv = 32768,
  /// No return code says that the two ends disagree on the control word. This one is for
  /// experimental use (RFC 9041), and others ignore it.
  kControlWordTlv = 64508,
};

inline void write_tlv(Buffer& out, uint16_t type, Bytes value) {
  append(out, std::array{Be16(type), Be16(static_cast<uint16_t>(value.size()))});
  append_bytes(out, value);
  out.resize(out.size() + -value.size() % 4);
}

/// `take(type, value)` returns false for a malformed one, and then so does this.
template <class Take>
bool read_tlvs(Bytes data, Take take) {
  for (Cursor from(data); from.left() > 0;) {
    const uint16_t type = from.half();
    const Bytes value = from.bytes(from.half());
    if (from.failed() || !take(type, value)) return false;
    from.bytes(std::min(from.left(), -value.size() % 4));
  }
  return true;
}

/// What the parts of one message are read by.
struct TlvContext {
  bool v6 = false;
  bool in_request = false;
  bool understood = true;  // all of the TLV in hand

  bool skip(uint16_t type) {
    understood &= type >= kFirstOptionalTlv;
    return true;
  }

  bool read_fecs(Bytes data, std::vector<Fec>& fecs) {
    return read_tlvs(data, [&](uint16_t type, Bytes value) {
      if (type >= kFirstOptionalTlv && in_request) return true;
      Fec& fec = fecs.emplace_back(Fec{type, {value.begin(), value.end()}});
      return fec.is_known() ? fec.normalize() : skip(type);
    });
  }
};

inline uint8_t address_type(const RouterInterface& place) {
  return (place.router.v6 ? 3 : 1) + (place.address ? 0 : 1);
}

inline void write_interface(Buffer& out, const RouterInterface& place) {
  append_bytes(out, place.router.bytes());
  if (place.address) return append_bytes(out, place.address->bytes());
  append(out, Be32(place.index));
}

inline bool read_interface(Cursor& from, uint8_t type, RouterInterface& place) {
  place.router = from.address(type > 2);
  if (type % 2 == 1) place.address = from.address(type > 2);
  if (type % 2 == 0) place.index = from.word();
  return type >= 1 && type <= 4 && !from.failed();
}

}  // namespace braid
