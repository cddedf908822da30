#include "control-shim/state/node_state.h"

#include <malloc.h>
#include <spdlog/spdlog.h>

#include "control-shim/model/addresses.h"
#include "control-shim/state/reports.h"
#include "dataplane/dataplane.h"
#include "pipelines/entropy/entropy.h"

namespace braid {
namespace {

Mac mac_without_device(const v1::Port& port, size_t index) {
  if (!port.mac().empty()) return parse_mac("mac", port.mac());
  return {0x02, 'b', 'r', 'a', 'i', static_cast<uint8_t>(index)};
}

}  // namespace

NodeState::NodeState(Batch first, TableStore& store, const Dataplane* dataplane)
    : store_(store), dataplane_(dataplane) {
  objects_.node = first.node.value_or(v1::Node());
  objects_.runtime = first.runtime.value_or(v1::Runtime());
  objects_.ports = first.ports;

  std::vector<PortFacts> facts;
  for (size_t n = 0; n < objects_.ports.size(); ++n) {
    const Port* device = dataplane == nullptr ? nullptr : &dataplane->ports()[n];
    facts.push_back(device == nullptr ? PortFacts{.mac = mac_without_device(objects_.ports[n], n)}
                                      : device->facts());
    carriers_.push_back(device == nullptr || device->has_carrier());
    store_.set_carrier(static_cast<PortId>(n), carriers_.back());
  }
  announced_up_.resize(facts.size());
  installer_.start(facts);
  apply(std::move(first));
  commit();
}

v1::ApplyResponse NodeState::apply(Batch batch) {
  const bool large = batch.bytes > (size_t{4} << 20);
  v1::ApplyResponse response = apply_locked(std::move(batch));
  if (large) malloc_trim(0);
  return response;
}

v1::ApplyResponse NodeState::apply_locked(Batch batch) {
  const std::scoped_lock lock(mutex_);
  Plan plan = make_plan(std::move(batch), objects_);
  if (!plan.batch.dry_run && plan.changes_anything()) {
    installer_.install(plan);
    keep(plan, objects_);
    commit();

    v1::Event event;
    event.mutable_batch()->set_revision(++revision_);
    event.mutable_batch()->set_created(plan.summary.created());
    event.mutable_batch()->set_updated(plan.summary.updated());
    event.mutable_batch()->set_deleted(plan.summary.deleted());
    events_.add(std::move(event));
  }
  plan.summary.set_revision(revision_);
  return std::move(plan.summary);
}

void NodeState::set_device_modes() const {
  if (dataplane_ == nullptr) return;
  const std::map<Place, Cell>& pseudowires = store_.edge().pseudowires;
  for (size_t n = 0; n < objects_.ports.size(); ++n) {
    const auto first = pseudowires.lower_bound({static_cast<PortId>(n), 0});
    const bool has_pseudowire = first != pseudowires.end() && raw(first->first.port) == n;
    dataplane_->ports()[n].set_promiscuous(objects_.ports[n].promiscuous() || has_pseudowire);
  }
}

void NodeState::commit() {
  store_.commit();
  set_device_modes();
  for (size_t n = 0; n < announced_up_.size(); ++n) {
    const bool up = store_.links().is_up(static_cast<PortId>(n));
    if (up == announced_up_[n]) continue;
    announced_up_[n] = up;
    v1::Event event;
    event.mutable_port()->set_name(objects_.ports[n].name());
    event.mutable_port()->set_up(up);
    events_.add(std::move(event));
    if (dataplane_ != nullptr)
      spdlog::info("port {} is {}", objects_.ports[n].name(), up ? "up" : "down");
  }
}

void NodeState::poll() {
  std::vector<bool> now;
  for (const Port& port : dataplane_->ports()) now.push_back(port.has_carrier());
  if (now == carriers_ && !store_.mailbox().has_changes()) return;
  carriers_ = now;

  const std::scoped_lock lock(mutex_);
  for (size_t n = 0; n < now.size(); ++n) store_.set_carrier(static_cast<PortId>(n), now[n]);
  const NeighborMailbox::Changes changes = store_.follow_neighbors();
  commit();
  for (const auto& [key, mac] : changes) {
    v1::Event event;
    *event.mutable_neighbor() = describe_neighbor(objects_, key, mac);
    events_.add(std::move(event));
  }
}

NodeState::Snapshot NodeState::read(const v1::ReadRequest& request) const {
  const std::scoped_lock lock(mutex_);
  return {.revision = revision_, .parts = serialise(objects_, request)};
}

v1::Counters NodeState::counters(const v1::CountersRequest& request) const {
  const std::scoped_lock lock(mutex_);
  return report_counters(parts(), request);
}

v1::Explanation NodeState::explain(const v1::ExplainRequest& request) const {
  const std::scoped_lock lock(mutex_);
  return report_explanation(parts(), request);
}

v1::Capabilities NodeState::capabilities() const {
  const std::scoped_lock lock(mutex_);
  return report_capabilities(objects_);
}

v1::Node NodeState::node() const {
  const std::scoped_lock lock(mutex_);
  return objects_.node;
}

v1::Status NodeState::status() const {
  const std::scoped_lock lock(mutex_);
  v1::Status status;
  status.set_name(objects_.node.name());
  status.set_version(BRAID_VERSION);
  status.set_boot_id(events_.boot_id());
  status.set_uptime_seconds((std::chrono::steady_clock::now() - started_) /
                            std::chrono::seconds(1));
  status.set_revision(revision_);
  status.set_hash_kernel(std::string(entropy_kernels().back().name));
  if (dataplane_ != nullptr) {
    const Dataplane::BufferUse buffers = dataplane_->buffers();
    status.set_hugepages(Eal::has_hugepages());
    status.set_buffers(buffers.total);
    status.set_buffers_in_use(buffers.in_use);
  }
  auto& counts = *status.mutable_objects();
  counts["ports"] = objects_.ports.size();
  for_each_kind(
      [&]<class Kind>(Kind) { counts[std::string(Kind::kList)] = objects_.of<Kind>().size(); });
  return status;
}

}  // namespace braid
