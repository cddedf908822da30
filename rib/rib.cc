#include "rib/rib.h"

#include <malloc.h>
#include <spdlog/spdlog.h>

#include <random>

#include "common/wall_clock.h"
#include "dataplane/dataplane.h"
#include "dataplane/port_set.h"
#include "pipelines/burst/kernels.h"
#include "rib/status.h"
#include "rib/store/store.h"
#include "rib/transactions/file.h"
#include "rib/transactions/install.h"

namespace braid {
namespace {

/// Below 2^53, so that it survives readers that take JSON's numbers for doubles.
uint64_t random_seed() {
  std::random_device random;
  return std::uniform_int_distribution<uint64_t>(0, uint64_t{1} << 48)(random);
}

/// Says what the store has to do with a refusal of the first batch.
[[noreturn]] void refuse_start(const Problem& problem, const Store& store) {
  const std::string path = store.path().string();
  const std::string reason =
      problem.path().empty()
          ? fmt::format(
                "the file does not fit what {} holds: {}. Put back what the file has "
                "lost, and change the stored object through the API first",
                path, problem.what())
          : fmt::format(
                "{}. Note that {} hides the objects of the file that were deleted "
                "through the API; put them back that way",
                problem.what(), path);
  throw Problem("state_dir", reason)
      .of("runtime", "runtime")
      .beside(problem.others(), problem.is_cut_short());
}

}  // namespace

Rib::Rib(Batch file, TableStore& tables, Surroundings surroundings)
    : store_(surroundings.store),
      state_{.tables = tables,
             .dataplane = surroundings.dataplane,
             .parts = std::move(surroundings.parts),
             .pause = [this] { readers_.yield(); }},
      unconfirmed_(store_) {
  take_as_file(file);
  file.is_first = true;
  const auto settings = std::make_shared<Settings>();
  settings->node.set_hash_seed(state_.dataplane == nullptr ? 0 : random_seed());
  state_.objects.settings = settings;
  if (store_ != nullptr) {
    settings->node.set_hash_seed(store_->hash_seed().value_or(settings->node.hash_seed()));
    store_->restore(file, state_.objects);
  }
  bool has_passed = false;
  try {
    Plan plan(state_, std::move(file));
    has_passed = true;
    start(plan);
  } catch (const Problem& problem) {
    if (store_ == nullptr || !store_->exists() || has_passed ||
        (!problem.path().empty() && !store_->hides_file()))
      throw;
    refuse_start(problem, *store_);
  }
}

void Rib::start(Plan& plan) {
  for (const Kind* kind : all_kinds()) kind->acquire(state_, plan);
  plan.prepare();
  publish(plan);
  if (store_ != nullptr) store_->finish_start(plan, state_.objects);
  start_summary_ = plan.summary();
  for (const auto& [owner, waiting] : unconfirmed_.by_owner()) {
    spdlog::warn("revision {} is not confirmed yet, and will be undone in {} s",
                 waiting.undos.back()->batch.revision(),
                 std::max<int64_t>(waiting.due_unix_ms - unix_ms(), 0) / 1000);
  }
}

v1::ApplyResponse Rib::apply(Batch batch) {
  const bool large = batch.bytes > (size_t{4} << 20);
  std::unique_lock lock(writer_);
  v1::ApplyResponse response = apply_locked(std::move(batch));
  lock.unlock();
  if (large) malloc_trim(0);
  return response;
}

v1::ApplyResponse Rib::reload(Batch file) {
  take_as_file(file);
  const std::scoped_lock lock(writer_);
  follow_file(file, state_.objects);
  return apply_locked(std::move(file));
}

v1::OpenResyncResponse Rib::open_resync(const v1::OpenResyncRequest& request) {
  Batch batch = batch_for(request);
  if (request.has_preference()) batch.set_preference(request.preference());
  const std::scoped_lock lock(writer_);
  v1::OpenResyncResponse response;
  response.set_resync_id(fmt::format("{}-{}", events_.boot_id(), ++resyncs_));
  batch.resync_id = response.resync_id();
  apply_locked(std::move(batch));
  return response;
}

v1::ApplyResponse Rib::close_resync(const v1::CloseResyncRequest& request) {
  const Batch batch = batch_for(request);
  const std::scoped_lock lock(writer_);
  const Owners& owners = state_.objects.owners;
  const std::optional<OwnerId> id = owners.find(request.owner());
  if (id && batch.election) owners[*id].require_current(*batch.election);
  if (!id || request.resync_id().empty() || owners[*id].resync_id != request.resync_id())
    throw Problem("resync_id", "it is not open; open another and replay again",
                  Problem::Kind::kConflict);
  return sweep_locked([&] {
    Batch closing = batch_for(request);
    closing.dry_run = request.dry_run();
    closing.resync_id = "";
    closing.sweep = Sweep::kResync;
    closing.replayed = &replayed_[request.resync_id()].keys();
    return closing;
  });
}

v1::ApplyResponse Rib::release_owner(const v1::ReleaseOwnerRequest& request) {
  if (request.owner().empty()) throw Problem("owner", "it is missing");
  check_owner("owner", request.owner());
  const std::scoped_lock lock(writer_);
  if (!state_.objects.owners.find(request.owner()))
    throw Problem("owner", "there is no owner " + quote(request.owner()), Problem::Kind::kNotFound);
  return sweep_locked([&] {
    return Batch{.owner = request.owner(),
                 .releases = true,
                 .dry_run = request.dry_run(),
                 .sweep = request.keep_objects() ? Sweep::kNone : Sweep::kResync};
  });
}

/// Another owner may have taken a label or a VLAN that an object of the file needs to come back.
/// That must not keep stale routes in force, so it tries again without the refused objects.
v1::ApplyResponse Rib::sweep_locked(absl::FunctionRef<Batch()> make) {
  if (state_.objects.owners.ranked().size() == 1) return apply_locked(make());
  return apply_what_passes([&](const Refused& refused) {
    Batch batch = make();
    batch.unrestorable = refused;
    return batch;
  });
}

v1::ApplyResponse Rib::apply_what_passes(absl::FunctionRef<Batch(const Refused&)> make) {
  constexpr size_t kMostLeftOut = 1000;
  Refused refused;
  while (true) {
    try {
      return apply_locked(make(refused));
    } catch (const Problem& problem) {
      const size_t known = refused.size();
      refused.emplace(problem.object(), problem.reason());
      for (const Problem& other : problem.others()) refused.emplace(other.object(), other.reason());
      if (problem.object().empty() || refused.size() == known || known > kMostLeftOut) throw;
    }
  }
}

v1::ApplyResponse Rib::apply_locked(Batch batch) {
  const Owners& owners = state_.objects.owners;
  const std::optional<OwnerId> known = owners.find(batch.owner);
  const std::string open_before = known ? owners[*known].resync_id : "";
  PerKind<Keys> keys = open_before.empty() ? PerKind<Keys>() : Replayed::keys_of(batch);

  Plan plan(state_, std::move(batch));
  if (!plan.batch().dry_run) {
    carry_out(plan);
    if (owners[plan.owner()].resync_id != open_before) {
      replayed_.erase(open_before);
    } else if (!open_before.empty()) {
      replayed_[open_before].note(std::move(keys), state_.objects);
    }
  }
  plan.summary().set_revision(state_.objects.revision);
  if (plan.batch().confirm_within_s && !plan.batch().dry_run) {
    const Unconfirmed::Waiting waiting = unconfirmed_.of(plan.event().owner());
    if (!waiting.undos.empty()) plan.summary().set_undo_unix_ms(waiting.due_unix_ms);
  }
  poll_locked();
  return std::move(plan.summary());
}

void Rib::carry_out(Plan& plan) {
  for (const Kind* kind : all_kinds()) kind->acquire(state_, plan);
  try {
    record(plan);
  } catch (const Problem&) {
    for (const Kind* kind : all_kinds()) kind->give_back(state_, plan);
    throw;
  }
  try {
    plan.prepare();
    publish(plan);
  } catch (const std::exception& error) {
    // Half a batch must never forward, and a restart finds all of it in the store.
    spdlog::critical("cannot go on, since a batch failed half way: {}", error.what());
    std::_Exit(1);
  }
  if (store_ != nullptr) store_->tidy(state_.objects);
}

void Rib::publish(Plan& plan) {
  const std::scoped_lock lock(readers_);
  if (!plan.changes_anything() && !plan.is_first()) return plan.keep();
  install(state_, plan);
  state_.tables.finish_draft(state_.pause);
  state_.tables.publish();
  state_.parts.publish();
  plan.keep();
  for (const Kind* kind : all_kinds()) {
    for (const auto& [key, object] : plan.edits(*kind)) {
      if (!object) cleared_.forget(*kind, key);
    }
  }
  state_.tables.recycle(state_.pause);
  tell_kinds(&plan, {});

  v1::Event event;
  *event.mutable_batch() = plan.event();
  if (plan.summary().changes_size() > 0 || plan.changes_anything()) events_.add(std::move(event));
}

void Rib::tell_kinds(const Plan* plan, const SlowPathMailbox::Changes& learnt) {
  const std::set<LinkId> flapped = state_.tables.links().take_liveness_changes();
  const Edits none;
  for (const Kind* kind : all_kinds())
    kind->follow(state_,
                 {events_, plan == nullptr ? none : plan->edits(*kind), learnt, flapped, plan});
}

void Rib::poll() {
  if (const std::unique_lock lock(writer_, std::try_to_lock); lock) poll_locked();
}

void Rib::poll_locked() {
  const std::scoped_lock lock(readers_);
  bool lags = false;
  for (const Kind* kind : all_kinds()) lags |= kind->poll(state_);
  if (!lags && !state_.tables.lags()) return;
  const SlowPathMailbox::Changes learnt = state_.tables.follow_changes();
  state_.tables.finish_draft(state_.pause);
  state_.tables.publish();
  state_.tables.recycle(state_.pause);
  tell_kinds(nullptr, learnt);
}

void Rib::edit_tables(absl::FunctionRef<void(State&)> edit) {
  const std::scoped_lock writing(writer_);
  const std::scoped_lock lock(readers_);
  edit(state_);
  state_.tables.commit();
}

void Rib::announce(v1::Event event) {
  const std::scoped_lock lock(readers_);
  events_.add(std::move(event));
}

std::shared_ptr<const Settings> Rib::settings() const {
  return inspect([](const State& state) { return state.objects.settings; });
}

Snapshot Rib::read(const v1::ReadRequest& request) const {
  return inspect([&](const State& state) { return Snapshot(state.objects, request); });
}

v1::Counters Rib::counters(const v1::CountersRequest& request) const {
  const std::scoped_lock lock(readers_);
  v1::Counters report = counters_locked(request);
  if (request.since_clear()) cleared_.subtract_from(report);
  return report;
}

void Rib::clear_counters() {
  v1::CountersRequest request = ClearedCounters::first_request();
  for (bool has_more = true; has_more;) {
    const std::scoped_lock lock(readers_);
    v1::Counters page = counters_locked(request);
    if (request.bfd_sessions()) cleared_.forget_sessions();
    cleared_.remember(page);
    has_more = ClearedCounters::advance(request, page);
  }
}

v1::Counters Rib::counters_locked(const v1::CountersRequest& request) const {
  v1::Counters report;
  for (const Kind* kind : all_kinds()) kind->report(state_, request, report);
  report.set_uptime_ns(Time(std::chrono::steady_clock::now() - started_).count());
  report.set_draining(state_.tables.mailbox().is_draining());
  report.set_latest_event(events_.latest());
  return report;
}

v1::Status Rib::status(const v1::StatusRequest& request) const {
  const std::scoped_lock lock(readers_);
  v1::Status status = describe_objects(state_.objects, request);
  status.set_name(state_.objects.node().name());
  status.set_draining(state_.tables.mailbox().is_draining());
  status.set_version(BRAID_VERSION);
  status.set_boot_id(events_.boot_id());
  status.set_uptime_seconds((std::chrono::steady_clock::now() - started_) /
                            std::chrono::seconds(1));
  status.set_instruction_set(std::string(usable_kernels().back()->name));
  if (state_.dataplane != nullptr) {
    const BufferUse buffers = state_.dataplane->ports().buffers();
    status.set_hugepages(Eal::has_hugepages());
    status.set_buffers(buffers.total);
    status.set_buffers_in_use(buffers.in_use);
  }
  return status;
}

std::vector<v1::Event> Rib::catch_up() const {
  const std::scoped_lock lock(readers_);
  std::vector<v1::Event> events;
  for (const Kind* kind : all_kinds()) kind->catch_up(state_, events);
  events.emplace_back().mutable_caught_up();
  events.back().set_sequence(events_.latest());
  for (v1::Event& event : events) events_.stamp(event);
  return events;
}

}  // namespace braid
