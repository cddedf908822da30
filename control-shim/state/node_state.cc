#include "control-shim/state/node_state.h"

#include <fmt/core.h>
#include <malloc.h>
#include <spdlog/spdlog.h>

#include <random>

#include "common/addresses.h"
#include "control-shim/lsp_ping/target.h"
#include "control-shim/store/store.h"
#include "control-shim/tunnels/key_ledger.h"
#include "dataplane/dataplane.h"
#include "dataplane/workers/tap.h"
#include "pipelines/burst/kernels.h"

namespace braid {
namespace {

Mac mac_without_device(const v1::Port& port, size_t index) {
  if (!port.mac().empty()) return parse_mac("mac", port.mac());
  return {0x02, 'b', 'r', 'a', 'i', static_cast<uint8_t>(index)};
}

/// Below 2^53, so that it survives readers that take JSON's numbers for doubles.
uint64_t random_seed() {
  std::random_device random;
  return std::uniform_int_distribution<uint64_t>(0, uint64_t{1} << 48)(random);
}

template <class Request>
std::optional<Election> election_in(const Request& request) {
  return request.has_election_id() ? std::optional(election_of(request.election_id()))
                                   : std::nullopt;
}

}  // namespace

NodeState::NodeState(Batch file, TableStore& tables, KeyLedger& ledger, const Dataplane* dataplane,
                     Store* store)
    : tables_(tables), dataplane_(dataplane), store_(store), ledger_(ledger) {
  objects_.may_hold_keys = dataplane == nullptr || store != nullptr;
  take_file(file);
  std::vector<PortFacts> facts;
  facts.reserve(objects_.ports.size());
  for (size_t n = 0; n < objects_.ports.size(); ++n) {
    facts.push_back(dataplane == nullptr
                        ? PortFacts{.mac = mac_without_device(objects_.ports[n], n)}
                        : dataplane->ports()[n].facts());
  }
  installer_.start(facts);
  tables_.follow_changes();
  try {
    start(std::move(file));
  } catch (const Problem& problem) {
    if (store == nullptr || (!problem.path().empty() && !store->hides_file())) throw;
    if (!problem.path().empty()) {
      throw Problem("state_dir",
                    fmt::format("{}. Note that {} hides the objects of the file that were deleted "
                                "through the API; put them back that way",
                                problem.what(), store->path().string()))
          .of("runtime", "runtime");
    }
    throw Problem("state_dir",
                  fmt::format("the file does not fit what {} holds: {}. Put back what the file has "
                              "lost, and change the stored object through the API first",
                              store->path().string(), problem.what()))
        .of("runtime", "runtime");
  }
}

void NodeState::take_file(Batch& file) {
  file.is_first = true;
  for_each_kind([&]<class Kind>(Kind) {
    for (auto& [key, change] : file.of<Kind>()) change.object.mark_as_from_file();
  });
  v1::Node& node = file.node ? *file.node : file.node.emplace();
  objects_.node_in_file = node;
  objects_.ports_in_file = file.ports;
  if (store_ != nullptr) store_->restore(file, objects_);
  if (!node.has_hash_seed()) node.set_hash_seed(dataplane_ == nullptr ? 0 : random_seed());
  objects_.node = node;
  objects_.runtime = file.runtime.value_or(v1::Runtime());
  objects_.ports = file.ports;
}

void NodeState::start(Batch first) {
  const uint64_t stored_revision = objects_.revision;
  Plan plan = make_plan(std::move(first), objects_);
  installer_.install(plan);
  keep(plan, objects_);
  if (stored_revision != 0) objects_.revision = stored_revision;
  if (store_ != nullptr) store_->finish_start(plan, objects_);
  tables_.commit();
  set_device_modes();
  announcer_.after_batch(plan, !tables_.links().take_liveness_changes().empty());
}

v1::ApplyResponse NodeState::apply(Batch batch) {
  const bool large = batch.bytes > (size_t{4} << 20);
  std::unique_lock lock(mutex_);
  v1::ApplyResponse response = apply_locked(std::move(batch));
  lock.unlock();
  if (large) malloc_trim(0);
  return response;
}

v1::ApplyResponse NodeState::apply_locked(Batch batch) {
  PerKind<Resync::Keys> replayed = resync_ ? Resync::keys_of(batch) : PerKind<Resync::Keys>();
  Plan plan = make_plan(std::move(batch), objects_);
  if (!plan.batch.dry_run) {
    if (plan.changes_anything() || plan.elects) carry_out(plan);
    if (plan.elects) resync_.reset();
    if (resync_) resync_->note(std::move(replayed), objects_);
  }
  plan.summary.set_revision(objects_.revision);
  return std::move(plan.summary);
}

void NodeState::carry_out(Plan& plan) {
  if (store_ != nullptr) store_->record(plan, objects_);
  try {
    installer_.install(plan);
    keep(plan, objects_);
    tables_.commit();
  } catch (const std::exception& error) {
    // Half a batch must never forward, and a restart finds all of it in the store.
    spdlog::critical("cannot go on, since a batch failed half way: {}", error.what());
    std::_Exit(1);
  }
  set_device_modes();
  announcer_.after_batch(plan, !tables_.links().take_liveness_changes().empty());
  if (store_ != nullptr) store_->tidy(objects_);
}

v1::OpenResyncResponse NodeState::open_resync(const v1::OpenResyncRequest& request) {
  const std::scoped_lock lock(mutex_);
  apply_locked({.election = election_in(request)});
  v1::OpenResyncResponse response;
  response.set_resync_id(resync_.emplace(fmt::format("{}-{}", events_.boot_id(), ++resyncs_)).id());
  return response;
}

v1::ApplyResponse NodeState::close_resync(const v1::CloseResyncRequest& request) {
  const std::scoped_lock lock(mutex_);
  const std::optional<Election> election = election_in(request);
  require_current(election.value_or(objects_.election), objects_);
  if (!resync_ || resync_->id() != request.resync_id())
    throw Problem("resync_id", "it is not open; open another and replay again",
                  Problem::Kind::kConflict);
  std::vector<std::string> warnings;
  Batch batch = resync_->sweep(objects_, warnings);
  batch.dry_run = request.dry_run();
  batch.election = election;
  v1::ApplyResponse response = apply_locked(std::move(batch));
  response.mutable_warnings()->Add(warnings.begin(), warnings.end());
  if (!request.dry_run()) resync_.reset();
  return response;
}

void NodeState::set_device_modes() const {
  if (dataplane_ == nullptr) return;
  for (size_t n = 0; n < objects_.ports.size(); ++n) {
    const bool has_pseudowire = tables_.has_pseudowire(static_cast<PortId>(n));
    dataplane_->ports()[n].set_promiscuous(objects_.ports[n].promiscuous() || has_pseudowire);
  }
  if (const std::error_code error = dataplane_->steer_tunnels())
    spdlog::error("Linux gets the packets of some tunnels, as XDP refuses: {}", error.message());
}

void NodeState::poll() {
  const std::scoped_lock lock(mutex_);
  if (dataplane_ != nullptr) dataplane_->redial_lost_peers();
  const uint64_t key_revision = ledger_.revision();
  const bool keys_changed = std::exchange(key_revision_, key_revision) != key_revision;
  if (!tables_.lags() && !keys_changed) return;
  if (keys_changed) tables_.links().follow_keys();
  const SlowPathMailbox::Changes changes = tables_.follow_changes();
  tables_.commit();
  announcer_.after_changes(changes, !tables_.links().take_liveness_changes().empty());
  if (keys_changed) announcer_.follow_keys();
}

std::vector<v1::Event> NodeState::catch_up() const {
  const std::scoped_lock lock(mutex_);
  return announcer_.catch_up();
}

NodeState::Snapshot NodeState::read(const v1::ReadRequest& request) const {
  const std::scoped_lock lock(mutex_);
  return {.revision = objects_.revision, .parts = serialise(objects_, request)};
}

v1::Counters NodeState::counters(const v1::CountersRequest& request) const {
  const std::scoped_lock lock(mutex_);
  if (request.shares()) shares_.update(tables_);
  v1::Counters report = report_counters(parts(), request, shares_);
  report.set_uptime_ns(Time(std::chrono::steady_clock::now() - started_).count());
  report.set_latest_event(events_.latest());
  return report;
}

v1::Explanation NodeState::explain(const v1::ExplainRequest& request) const {
  const std::scoped_lock lock(mutex_);
  return report_explanation(parts(), request);
}

v1::Capabilities NodeState::capabilities() const {
  const std::scoped_lock lock(mutex_);
  return report_capabilities(objects_);
}

Lsp NodeState::lsp_for(const v1::Probe& probe) const {
  const std::scoped_lock lock(mutex_);
  return find_lsp(parts(), probe);
}

v1::Node NodeState::node() const {
  const std::scoped_lock lock(mutex_);
  return objects_.node;
}

std::vector<v1::Port> NodeState::ports() const {
  const std::scoped_lock lock(mutex_);
  return objects_.ports;
}

void NodeState::add_tap(const std::shared_ptr<Tap>& tap) {
  constexpr size_t kMaxTaps = 4;
  const std::scoped_lock lock(mutex_);
  if (taps_.size() == kMaxTaps)
    throw Problem("", fmt::format("{} captures are running already", kMaxTaps),
                  Problem::Kind::kTooLarge);
  taps_.push_back(tap);
  publish_taps();
}

void NodeState::remove_tap(const std::shared_ptr<Tap>& tap) {
  const std::scoped_lock lock(mutex_);
  std::erase(taps_, tap);
  publish_taps();
}

void NodeState::publish_taps() {
  tables_.set_taps(taps_.empty() ? nullptr : std::make_shared<const Taps>(Taps{taps_}));
  tables_.commit();
}

v1::Status NodeState::status() const {
  const std::scoped_lock lock(mutex_);
  v1::Status status;
  status.set_name(objects_.node.name());
  status.set_version(BRAID_VERSION);
  status.set_boot_id(events_.boot_id());
  status.set_uptime_seconds((std::chrono::steady_clock::now() - started_) /
                            std::chrono::seconds(1));
  status.set_revision(objects_.revision);
  if (objects_.election != Election()) *status.mutable_election_id() = describe(objects_.election);
  if (resync_) status.set_resync_id(resync_->id());
  status.set_instruction_set(std::string(usable_kernels().back()->name));
  if (dataplane_ != nullptr) {
    const Dataplane::BufferUse buffers = dataplane_->buffers();
    status.set_hugepages(Eal::has_hugepages());
    status.set_buffers(buffers.total);
    status.set_buffers_in_use(buffers.in_use);
  }
  auto& counts = *status.mutable_objects();
  counts["ports"] = objects_.ports.size();
  for_each_public_kind(
      [&]<class Kind>(Kind) { counts[std::string(Kind::kList)] = objects_.of<Kind>().size(); });
  return status;
}

}  // namespace braid
