#pragma once

#include "control-shim/state/plan.h"
#include "control-shim/store/journal.h"

namespace braid {

/// Keeps where the state departs from the configuration file, each departure with what the file had
/// there. At a start, one holds unless the file has since been given something else under its key.
/// Everything throws a Problem.
class Store {
 public:
  /// Reads the store, or finds that there is none yet.
  explicit Store(const std::string& folder);

  /// Lays the store over the file's batch, and tells `objects` what it hides.
  void restore(Batch& file, Objects& objects);
  /// Once that batch is kept.
  void finish_start(const Plan& plan, const Objects& objects);

  /// Before the plan is kept.
  void record(const Plan& plan, const Objects& objects);
  /// Writes the store anew if it has doubled. A failure is only logged.
  void tidy(const Objects& objects);

  std::filesystem::path path() const { return journal_->path(); }
  /// Whether an object of the file had been deleted through the API.
  bool hides_file() const { return hides_file_; }

 private:
  struct Departure {
    Change change;
    Packed in_file;
  };
  template <class Kind>
  struct Departures : absl::btree_map<typename Kind::Key, Departure> {};

  void load(const internal::Departure& departure);
  template <class Kind>
  void restore_kind(Batch& file, Objects& objects);
  void restore_node_and_ports(Batch& file, const Objects& objects);
  bool holds(std::string_view was_in_file, std::string_view is_in_file, const std::string& title);
  void rewrite(const Objects& objects);

  std::unique_ptr<Journal> journal_;
  int64_t live_bytes_ = 0;
  bool hides_file_ = false;

  // From the journal, until they are restored.
  internal::Record head_;
  std::optional<internal::Departure> node_;
  std::map<std::string, internal::Departure> ports_;
  PerKind<Departures> departures_;
  PerKind<Unpacker> unpackers_;
  size_t outdated_ = 0;
};

}  // namespace braid
