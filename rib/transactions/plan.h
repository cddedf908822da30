#pragma once

#include "rib/transactions/map_update.h"
#include "rib/transactions/view.h"

namespace braid {

/// A batch that has passed every check and holds only what it changes. One exists at a time.
class Plan : public View {
 public:
  /// Throws a Problem.
  Plan(State& state, Batch batch);

  // For `Kind::expand` and `Kind::verify`.

  Changes& changes(const Kind& kind) { return batch_.of(kind); }
  /// For a kind whose turn has not come yet.
  void put(const Kind& kind, const Message& derived);
  void erase(const Kind& kind, const Key& key);
  Settings& edit_settings();
  /// Every object is installed again, whether or not it has changed.
  void reinstall_all() { reinstalls_all_ = true; }
  void wake(const Index& index) { index_.wake(index, ""); }
  void warn(std::string warning);
  /// Runs a check, and takes any problem as that object's. False if it failed.
  bool attempt(const Kind& kind, const Key& key, absl::FunctionRef<void()> check);
  /// Runs a check on each of the kind's changes that still stands, and refuses those that fail.
  void attempt_each(const Kind& kind, absl::FunctionRef<void(const Key&, Change&)> check);
  void refuse(Problem problem) { batch_.problems.add(std::move(problem), stage_); }
  /// Goes through every object, which only a refusal can afford.
  std::string find_user(const Kind& kind, const std::string& name) const;
  const State& state() const { return state_; }

  // What has come of it.

  const Batch& batch() const { return batch_; }
  const IndexUpdate& index() const { return index_; }
  OwnerId owner() const { return owner_; }
  const Edits& edits(const Kind& kind) const { return updates_[kind.id()].in_force.edits; }
  bool reinstalls_all() const { return reinstalls_all_; }
  /// Whether the first batch has derived other objects than the store brought.
  bool departs_from_store() const { return departs_from_store_; }
  bool changes_anything() const { return revision() != old_revision_; }
  uint64_t revision() const { return event_.revision(); }
  const v1::BatchEvent& event() const { return event_; }
  v1::ApplyResponse& summary() { return summary_; }
  const v1::ApplyResponse& summary() const { return summary_; }

  /// Does what it can of `keep` while readers go on.
  void prepare();
  /// Makes the objects what the plan says.
  void keep();

 private:
  struct TableUpdate {
    MapUpdate<ObjectMap> in_force;
    MapUpdate<decltype(ObjectTable::waiting)> waiting;
    MapUpdate<ObjectMap> overridden;
    size_t in_force_count = 0;
    size_t waiting_count = 0;
  };
  using Users = std::map<std::pair<const Index*, std::string>, std::string>;

  void take_owner();
  void claim_changes(const Kind& kind);
  void settle(const Kind& kind);
  bool is_foreign(const Kind& kind, Changes::iterator each);
  bool settle_change(const Kind& kind, const Key& key, Change& change);
  void note_override(const Kind& kind, const Key& key, Change& change, const Packed& in_file,
                     bool followed_file);
  void check_puts(const Kind& kind);
  void refuse_deleting_used();
  void find_users(Users& users) const;
  std::string user_title(const Kind& kind, const Key& key, const Packed& user) const;
  void check_woken();
  void rank_key(const Kind& kind, const Key& key, Changes::iterator each, Changes::iterator end);
  void rank(const Kind& kind);
  void compare(const Kind& kind, const Key& key, const Packed& old, const Packed& next);
  void tally(const Kind& kind, const Key& key, bool was, bool is);
  void set(const Kind& kind, const Key& key, Packed object);

  OwnerId owner_ = OwnerId::kDefault;
  PerKind<TableUpdate> updates_;
  Unpacker unpacked_;
  size_t stage_ = 0;
  bool reranks_ = false;
  bool reinstalls_all_ = false;
  bool departs_from_store_ = false;
  uint64_t old_revision_ = state_.objects.revision;
  v1::ApplyResponse summary_;
  v1::BatchEvent event_;
};

}  // namespace braid
