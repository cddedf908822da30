#pragma once

#include <absl/container/btree_map.h>
#include <absl/container/inlined_vector.h>
#include <optional>

#include "rib/model/kind.h"

namespace braid {

/// What the counters stood at when an operator cleared them. They themselves never fall, so that
/// metrics and controllers see no change.
class ClearedCounters {
 public:
  /// The first page of all that is counted.
  static v1::CountersRequest first_request();
  /// False if `page` was the last.
  static bool advance(v1::CountersRequest& request, const v1::Counters& page);

  void remember(v1::Counters& page);
  /// An object that comes again under the same key starts at 0 by itself.
  void forget(const Kind& kind, const Key& key);
  /// BFD sessions are no objects, so nothing else says that one has gone.
  void forget_sessions();
  void subtract_from(v1::Counters& report);

 private:
  void forget_from(const std::string& place);

  absl::btree_map<std::string, absl::InlinedVector<uint64_t, 2>> counts_;  // unless all are 0
  std::optional<uint64_t> unix_ms_;
};

}  // namespace braid
