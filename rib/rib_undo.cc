// The RIB's part in rollbacks, and in batches that undo themselves unless they are confirmed.
#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "common/wall_clock.h"
#include "rib/rib.h"
#include "rib/store/store.h"

namespace braid {
namespace {

std::string name_or_default(const std::string& owner) {
  return owner.empty() ? std::string(kDefaultOwner) : owner;
}

std::vector<uint64_t> revisions_of(const Undos& undos) {
  std::vector<uint64_t> revisions;
  for (const auto& undo : undos) revisions.insert(revisions.begin(), undo->batch.revision());
  return revisions;
}

}  // namespace

/// The record of an unconfirmed batch comes first. If the daemon dies in between, it undoes a batch
/// that was never stored, which does no harm.
void Rib::record(const Plan& plan) {
  std::shared_ptr<const Undo> undo;
  if (plan.changes_anything() && !plan.batch().undoes)
    undo = std::make_shared<Undo>(Undo::of(plan));
  const std::string& owner = plan.event().owner();
  const Unconfirmed::Waiting before = unconfirmed_.of(owner);
  if (plan.batch().confirm_within_s) await_confirmation(plan, undo);
  try {
    if (store_ != nullptr) store_->record(plan);
  } catch (const Problem&) {
    if (plan.batch().confirm_within_s) unconfirmed_.put_back(owner, before);
    throw;
  }
  if (undo) history_.add(std::move(undo));
}

void Rib::await_confirmation(const Plan& plan, const std::shared_ptr<const Undo>& undo) {
  const std::chrono::seconds time(plan.batch().confirm_within_s.value_or(0));
  Unconfirmed::Waiting waiting = unconfirmed_.of(plan.event().owner());
  if (undo) waiting.undos.insert(waiting.undos.begin(), undo);
  if (waiting.undos.size() > History::kBatchesOfOwner) {
    throw Problem("confirm_within_s",
                  fmt::format("{} batches wait already; confirm them or roll them back",
                              History::kBatchesOfOwner),
                  Problem::Kind::kTooLarge);
  }
  waiting.due = Unconfirmed::Clock::now() + time;
  waiting.due_unix_ms = unix_ms() + std::chrono::milliseconds(time).count();
  unconfirmed_.set(plan.event().owner(), std::move(waiting));
}

/// Those that are not confirmed stay when the history forgets them, and over a restart.
Undos Rib::past_batches(const std::string& owner) const {
  Undos all = history_.of(owner);
  for (const auto& [name, waiting] : unconfirmed_.by_owner()) {
    for (const auto& undo : waiting.undos) {
      if ((owner.empty() || name == owner) && std::ranges::count(all, undo) == 0)
        all.push_back(undo);
    }
  }
  std::ranges::sort(all, std::greater(), [](const auto& undo) { return undo->batch.revision(); });
  return all;
}

v1::ApplyResponse Rib::rollback(const v1::RollbackRequest& request) {
  Batch batch = batch_for(request);
  batch.dry_run = request.dry_run();
  if (request.has_if_revision()) batch.if_revision = request.if_revision();
  const uint32_t count = request.has_batches() ? request.batches() : 1;
  require_range("batches", count, 1, History::kBatchesOfOwner);
  const std::string owner = name_or_default(request.owner());

  const std::scoped_lock lock(writer_);
  Undos undos = past_batches(owner);
  if (undos.size() < count) {
    throw Problem("",
                  fmt::format("the history has {} of the owner {} to undo",
                              undos.empty() ? "no batch" : fmt::format("only {}", undos.size()),
                              quote(owner)),
                  Problem::Kind::kConflict);
  }
  undos.resize(count);
  const Reversal reversal(undos, state_.objects);
  reversal.fill(batch, reversal.steps());
  batch.warnings = reversal.warnings();
  v1::ApplyResponse response = apply_locked(std::move(batch));
  for (const uint64_t revision : revisions_of(undos)) response.add_undone_revisions(revision);
  if (request.dry_run()) return response;
  history_.remove(undos);
  unconfirmed_.remove(owner, undos);
  if (state_.dataplane != nullptr)
    spdlog::info("revision {} was rolled back", fmt::join(revisions_of(undos), ", "));
  return response;
}

v1::ConfirmResponse Rib::confirm(const v1::ConfirmRequest& request) {
  const Batch batch = batch_for(request);
  const std::string owner = name_or_default(request.owner());
  const std::scoped_lock lock(writer_);
  const Owners& owners = state_.objects.owners;
  if (const std::optional<OwnerId> id = owners.find(owner); id && batch.election)
    owners[*id].require_current(*batch.election);
  const Undos undos = unconfirmed_.of(owner).undos;
  if (undos.empty()) {
    throw Problem("",
                  fmt::format("no batch of the owner {} waits to be confirmed; if its time was up, "
                              "it has been undone",
                              quote(owner)),
                  Problem::Kind::kConflict);
  }
  unconfirmed_.set(owner, {});
  v1::ConfirmResponse response;
  for (const uint64_t revision : revisions_of(undos)) response.add_revisions(revision);
  return response;
}

v1::History Rib::history(const v1::HistoryRequest& request) {
  check_owner("owner", request.owner());
  const std::scoped_lock lock(writer_);
  v1::History history;
  for (const auto& undo : past_batches(request.owner())) {
    v1::PastBatch& batch = *history.add_batches() = undo->batch;
    const Unconfirmed::Waiting waiting = unconfirmed_.of(batch.owner());
    if (std::ranges::count(waiting.undos, undo) != 0) batch.set_undo_unix_ms(waiting.due_unix_ms);
  }
  return history;
}

bool Rib::has_overdue_batches() {
  const std::unique_lock lock(writer_, std::try_to_lock);
  return lock && unconfirmed_.overdue_owner();
}

void Rib::undo_overdue_batches() {
  const std::scoped_lock lock(writer_);
  while (const std::optional<std::string> owner = unconfirmed_.overdue_owner())
    undo_unconfirmed(*owner);
}

void Rib::undo_unconfirmed(const std::string& owner) {
  constexpr std::chrono::seconds kRetryAfter{10};
  const Undos undos = unconfirmed_.of(owner).undos;
  const std::string revisions = fmt::format("{}", fmt::join(revisions_of(undos), ", "));
  try {
    const Reversal reversal(undos, state_.objects);
    const std::vector<std::string> warnings = undo_what_passes(owner, reversal);
    for (const std::string& warning : reversal.warnings()) spdlog::warn("{}", warning);
    for (const std::string& warning : warnings) spdlog::warn("{}", warning);
    spdlog::warn("revision {} was not confirmed in time, and has been undone{}", revisions,
                 warnings.empty() && reversal.warnings().empty() ? "" : " but for the above");
  } catch (const Problem& problem) {
    spdlog::error("revision {} was not confirmed in time, and cannot be undone yet: {}", revisions,
                  problem.what());
    return unconfirmed_.postpone(owner, kRetryAfter);
  }
  history_.remove(undos);
  unconfirmed_.remove(owner, undos);
}

/// Nobody may be there to mend a refusal. Returns the warnings, and throws only if the store cannot
/// be written.
std::vector<std::string> Rib::undo_what_passes(const std::string& owner, const Reversal& reversal) {
  try {
    const v1::ApplyResponse outcome = apply_what_passes([&](const Refused& refused) {
      Batch batch{.owner = owner, .unrestorable = refused};
      for (const auto& [title, reason] : refused)
        batch.warnings.push_back(fmt::format("{} stays as it is: {}", title, reason));
      reversal.fill(batch, reversal.steps());
      return batch;
    });
    return {outcome.warnings().begin(), outcome.warnings().end()};
  } catch (const Problem& problem) {
    if (problem.kind() == Problem::Kind::kNotStored) throw;
  }
  return undo_in_pieces(owner, reversal);
}

/// Logs the warnings, or returns the refusal. Throws only if the store cannot be written.
std::optional<std::string> Rib::try_to_apply(Batch batch) {
  try {
    const v1::ApplyResponse outcome = apply_locked(std::move(batch));
    for (const std::string& warning : outcome.warnings()) spdlog::warn("{}", warning);
    return std::nullopt;
  } catch (const Problem& problem) {
    if (problem.kind() == Problem::Kind::kNotStored) throw;
    return problem.what();
  }
}

/// For when a refusal blames an object that is not undone, and so does not say what to leave out.
/// It halves each refused batch. One step can clear the way for another, hence the rounds.
std::vector<std::string> Rib::undo_in_pieces(const std::string& owner, const Reversal& reversal) {
  using Steps = std::vector<Reversal::Step>;
  int tries_left = 2000;
  std::vector<std::string> warnings;
  for (Steps left = reversal.steps();;) {
    Steps refused;
    warnings.clear();
    for (std::vector<std::span<const Reversal::Step>> pieces = {left}; !pieces.empty();) {
      const auto piece = pieces.back();
      pieces.pop_back();
      Batch batch{.owner = owner};
      reversal.fill(batch, piece);
      const std::optional<std::string> refusal = try_to_apply(std::move(batch));
      if (!refusal || piece.empty()) continue;
      if (piece.size() > 1 && --tries_left > 0) {
        pieces.insert(pieces.end(),
                      {piece.subspan(piece.size() / 2), piece.first(piece.size() / 2)});
        continue;
      }
      refused.insert(refused.end(), piece.begin(), piece.end());
      warnings.push_back(fmt::format("{}{} stays as it is: {}", piece[0].title(),
                                     piece.size() > 1 ? ", like others," : "", *refusal));
    }
    if (refused.empty() || refused.size() == left.size()) return warnings;
    left = std::move(refused);
  }
}

}  // namespace braid
