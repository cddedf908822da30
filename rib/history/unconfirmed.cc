#include "rib/history/unconfirmed.h"

#include <spdlog/spdlog.h>

#include "common/wall_clock.h"
#include "rib/store/store.h"

namespace braid {
namespace {

constexpr int kUnconfirmedFormat = 1;

void add_rows(const Undo& undo, int64_t due_unix_ms, std::vector<std::string>& rows) {
  constexpr int kObjectsInRow = 10'000;
  internal::UndoRecord row;
  *row.mutable_batch() = undo.batch;
  row.mutable_batch()->set_undo_unix_ms(due_unix_ms);
  if (undo.preference) row.set_preference(*undo.preference);
  row.set_preference_after(undo.preference_after);
  if (undo.hash_seed) row.set_hash_seed(*undo.hash_seed);
  for (const std::vector<Packed>* objects : {&undo.replaced, &undo.companions, &undo.created}) {
    for (const Packed& object : *objects) {
      write_stored(object, objects == &undo.created, *row.add_objects());
      if (objects == &undo.replaced) row.add_checksums(undo.checksums[&object - objects->data()]);
      if (row.objects_size() < kObjectsInRow) continue;
      rows.push_back(row.SerializeAsString());
      row.clear_objects();
      row.clear_checksums();
    }
  }
  rows.push_back(row.SerializeAsString());
}

void take_row(const internal::UndoRecord& row, Undo& undo) {
  undo.batch = row.batch();
  undo.batch.clear_undo_unix_ms();
  if (row.has_preference()) undo.preference = row.preference();
  undo.preference_after = row.preference_after();
  if (row.has_hash_seed()) undo.hash_seed = row.hash_seed();
  Unpacker unpacked;
  for (const StoredObject& entry : row.objects()) {
    Packed object = read_stored(entry);
    refuse_unknown(unpacked(object));
    std::vector<Packed>& old =
        kind_of(object).holding == Holding::kDerived ? undo.companions : undo.replaced;
    (entry.deleted() ? undo.created : old).push_back(std::move(object));
  }
  undo.checksums.insert(undo.checksums.end(), row.checksums().begin(), row.checksums().end());
}

}  // namespace

Unconfirmed::Unconfirmed(const Store* store)
    : folder_(store == nullptr ? "" : store->unconfirmed_folder()) {
  try {
    if (folder_.empty() || !exists(folder_)) return;
    if (store->exists()) {
      read();
    } else {
      write({});  // the store has been moved away, and the batches with it
    }
  } catch (const std::runtime_error& error) {
    throw about_state_dir(error.what());
  } catch (const Problem& problem) {
    if (problem.kind() == Problem::Kind::kNotStored) throw about_state_dir(problem.reason());
    throw from_newer_release(folder_, problem);
  }
}

void Unconfirmed::read() {
  journal_ = std::make_unique<Journal>(folder_, kUnconfirmedFormat);
  std::shared_ptr<Undo> undo;
  for (const std::string& bytes : journal_->read()) {
    internal::UndoRecord row;
    if (!row.ParseFromString(bytes)) throw journal_->damaged("a row cannot be read");
    Waiting& waiting = waiting_[row.batch().owner()];
    if (waiting.undos.empty() || undo->batch.revision() != row.batch().revision())
      waiting.undos.push_back(undo = std::make_shared<Undo>());
    take_row(row, *undo);
    if (undo->checksums.size() != undo->replaced.size())
      throw journal_->damaged("a row lacks checksums");
    // A machine that has just booted may have any time on its clock.
    const int64_t left_ms =
        std::clamp<int64_t>(static_cast<int64_t>(row.batch().undo_unix_ms()) - unix_ms(), 0,
                            int64_t{Batch::kLongestConfirmSeconds} * 1000);
    waiting.due = Clock::now() + std::chrono::milliseconds(left_ms);
    waiting.due_unix_ms = unix_ms() + left_ms;
  }
}

void Unconfirmed::write(const std::map<std::string, Waiting>& all) {
  if (folder_.empty()) return;
  std::vector<std::string> rows;
  for (const auto& [owner, waiting] : all) {
    for (const auto& undo : waiting.undos) add_rows(*undo, waiting.due_unix_ms, rows);
  }
  try {
    if (!journal_) journal_ = std::make_unique<Journal>(folder_, kUnconfirmedFormat);
    journal_->replace(rows);
  } catch (const std::runtime_error& error) {
    throw not_stored(folder_, error);
  }
}

Unconfirmed::Waiting Unconfirmed::of(const std::string& owner) const {
  const auto found = waiting_.find(owner);
  return found == waiting_.end() ? Waiting() : found->second;
}

void Unconfirmed::set(const std::string& owner, Waiting waiting) {
  if (waiting.undos.empty() && !waiting_.contains(owner)) return;
  std::map<std::string, Waiting> all = waiting_;
  all.erase(owner);
  if (!waiting.undos.empty()) all.emplace(owner, std::move(waiting));
  write(all);
  waiting_ = std::move(all);
}

void Unconfirmed::remove(const std::string& owner, const Undos& undone) {
  Waiting rest = of(owner);
  const auto is_undone = [&](const auto& undo) { return std::ranges::count(undone, undo) != 0; };
  if (std::erase_if(rest.undos, is_undone) != 0) put_back(owner, std::move(rest));
}

void Unconfirmed::put_back(const std::string& owner, Waiting waiting) {
  waiting_.erase(owner);
  if (!waiting.undos.empty()) waiting_.emplace(owner, std::move(waiting));
  try {
    write(waiting_);
  } catch (const Problem&) {
    spdlog::error("cannot write {}, so a restart would undo the same batches again",
                  folder_.string());
  }
}

void Unconfirmed::postpone(const std::string& owner, Clock::duration by) {
  waiting_.at(owner).due = Clock::now() + by;
}

std::optional<std::string> Unconfirmed::overdue_owner() const {
  for (const auto& [owner, waiting] : waiting_) {
    if (waiting.due <= Clock::now()) return owner;
  }
  return std::nullopt;
}

}  // namespace braid
