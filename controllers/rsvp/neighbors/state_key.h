#pragma once

#include "controllers/rsvp/wire/message.h"

namespace braid::rsvp {

/// Names a Path or Resv state between two neighbours.
struct StateKey {
  static StateKey of_path(const SessionKey& session, const Sender& sender) {
    return {false, session, sender};
  }
  static StateKey of_resv(const SessionKey& session, const Sender& filter) {
    return {true, session, filter};
  }
  /// Senders that share a reservation are listed in one Resv. Sub-LSPs share only with their own
  /// other incarnations.
  static StateKey of_shared_resv(const SessionKey& session, const Sender& filter) {
    return of_resv(session, filter.is_sub_lsp
                                ? Sender{.is_sub_lsp = true, .sub_lsp = filter.sub_lsp}
                                : Sender());
  }

  auto operator<=>(const StateKey&) const = default;

  bool is_resv = false;
  SessionKey session;
  Sender sender;
};

}  // namespace braid::rsvp
