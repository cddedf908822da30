#pragma once

#include "rib/store/journal.h"
#include "rib/store/rows.h"
#include "rib/transactions/plan.h"

namespace braid {

// What stops a start.
Problem about_state_dir(const std::string& reason);
Problem from_newer_release(const std::filesystem::path& path, const Problem& unknown);

/// Keeps each owner's objects, apart from those that are as the configuration file has them. An
/// override of the file's object comes with what the file had there. Everything throws a Problem.
class Store {
 public:
  static constexpr int kFormat = 2;

  /// Reads the store, or finds that there is none yet. With `kLook` it never writes, and can also
  /// throw Journal::OutOfReach.
  explicit Store(const std::string& folder, Journal::Access access = Journal::Access::kOwn);

  std::optional<uint64_t> hash_seed() const;
  /// Lays the store over the file's batch, and gives `objects` the owners and what is overridden.
  void restore(Batch& file, Objects& objects);
  /// Once that batch is kept. An older format is migrated here, when the start can no longer fail.
  void finish_start(const Plan& plan, const Objects& objects);

  /// Before the plan is kept. One that changes nothing here writes nothing.
  void record(const Plan& plan);
  /// Writes the store anew if it has doubled. A failure is only logged.
  void tidy(const Objects& objects);

  bool exists() const { return journal_->exists(); }
  std::filesystem::path path() const { return journal_->path(); }
  /// Where the unconfirmed batches are kept. Empty if this process only looks.
  std::filesystem::path unconfirmed_folder() const {
    return writes_ ? path().parent_path() / "unconfirmed" : "";
  }
  /// Whether an object of the file had been deleted through the API.
  bool hides_file() const { return hides_file_; }

 private:
  struct Held {
    internal::StoredOwner owner;
    PerKind<Changes> objects;
  };

  void load(const StoredObject& entry, Held& held, Unpacker& unpacked);
  PerKind<Changes> take_objects(Owners& owners);
  void rewrite(const Objects& objects);

  std::unique_ptr<Journal> journal_;
  bool writes_;
  int64_t live_bytes_ = 0;
  uint32_t file_checksum_ = 0;
  bool hides_file_ = false;
  bool is_outdated_ = false;

  // From the journal, until they are restored.
  internal::Record head_;
  std::map<std::string, Held> held_;  // by owner
  PerKind<ObjectMap> overridden_;
};

}  // namespace braid
