#pragma once

#include "dataplane/lsp_ping/message.h"

namespace braid {

/// What a responder is taken to understand. The initiator starts with everything, and gives up one
/// thing for each request that is refused.
struct Dialect {
  bool capabilities = true;      // RFC 8611
  bool entropy = true;           // RFC 8012: multipath type 10 and the entropy label's FEC
  bool detailed_mapping = true;  // or else RFC 4379's
  bool fec_128_sender = true;    // or else the deprecated form, which lacks it

  /// False if the reply is no refusal, or nothing older could be sent in place of the request.
  bool fall_back(const Echo& request, const Echo& reply);

  /// Leaves out or replaces what is not understood. The multipath data is the caller's to choose.
  void apply(Echo& request) const;
};

}  // namespace braid
