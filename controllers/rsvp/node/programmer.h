#pragma once

#include "controllers/rsvp/node/links.h"
#include "controllers/rsvp/node/objects.h"

namespace braid::rsvp {

/// Turns the FIB's changes into batches, one at a time. One that is refused is halved until the
/// entry at fault is found.
class Programmer {
 public:
  Programmer(Context& context, Fib& fib, NodeLinks::Report report);

  NodeLinks& links() { return links_; }
  /// At each connection, with what the node has.
  void start_over(Found found);
  std::optional<v1::ApplyRequest> next_batch();
  /// An empty refusal is none.
  void take_answer(const v1::ApplyRequest& batch, const std::string& refusal);
  /// Whether a batch of this owner's has deleted what this program did not.
  bool is_foreign(const v1::BatchEvent& event);

 private:
  struct Sent {
    EntryKey key;
    uint64_t version = 0;
    Placed placed;
  };

  std::vector<EntryKey> next_keys();
  void add(const EntryKey& key, v1::ApplyRequest& batch);
  void add_stale_prefixes(v1::ApplyRequest& batch) const;
  void record(Sent sent);
  void blame(const Sent& sent, const std::string& refusal);

  Context& context_;
  Fib& fib_;
  NodeLinks links_;
  std::map<EntryKey, Placed> placed_;
  std::map<std::string, std::string> tunnels_by_prefix_;
  uint32_t version_ = 0;

  bool is_busy_ = false;
  std::vector<Sent> sent_;
  std::vector<std::vector<EntryKey>> suspects_;  // the next one last
  std::set<EntryKey> waiting_;                   // for a link
  std::set<EntryKey> in_use_;                    // tunnels that other owners' routes keep
  Time next_retry_;
  uint64_t expected_deletions_ = 0;
};

}  // namespace braid::rsvp
