#include "control-shim/state/announcer.h"

#include <spdlog/spdlog.h>

namespace braid {
namespace {

v1::Event event_of(const v1::LabelAnnouncement& label) {
  v1::Event event;
  *event.mutable_label() = label;
  return event;
}

v1::Event event_of(const v1::JunctionStatus& status) {
  v1::Event event;
  *event.mutable_notify() = status;
  return event;
}

v1::Event event_of(const v1::AssociationStatus& status) {
  v1::Event event;
  *event.mutable_key() = status;
  return event;
}

}  // namespace

void Announcer::after_batch(const Plan& plan, bool liveness_changed) {
  const Batch& batch = plan.batch;
  follow_ports();
  for (const auto& [name, change] : batch.of<LinkKind>()) {
    if (change.deletes()) links_up_.erase(name);
    if (!change.deletes()) follow_link(name);
  }
  if (liveness_changed) follow_liveness();
  for (const auto& [name, change] : batch.of<TunnelKind>()) {
    if (change.deletes()) keys_.erase(name);
    if (!change.deletes()) follow_tunnel(name);
  }
  for (const auto& [id, change] : batch.of<JunctionKind>()) follow_junction(id);
  for (const auto& [key, change] : batch.of<LabelBindingKind>()) follow_junction(std::get<0>(key));
  std::erase_if(sessions_, [&](const auto& session) {
    return !state_.store.links().sessions().contains(session.first);
  });

  v1::Event event;
  event.mutable_batch()->set_revision(state_.objects.revision);
  event.mutable_batch()->set_created(plan.summary.created());
  event.mutable_batch()->set_updated(plan.summary.updated());
  event.mutable_batch()->set_deleted(plan.summary.deleted());
  if (plan.changes_anything()) log_.add(std::move(event));
}

void Announcer::after_changes(const SlowPathMailbox::Changes& changes, bool liveness_changed) {
  follow_ports();
  for (const auto& [key, mac] : changes.macs) {
    v1::Event event;
    *event.mutable_neighbor() = describe_neighbor(state_.objects, key, mac);
    log_.add(std::move(event));
  }
  for (const auto& [key, status] : changes.sessions) {
    const std::pair now(status.state, status.failures);
    if (std::exchange(sessions_[key], now) == now) continue;
    v1::Event event;
    *event.mutable_bfd() = describe_session(state_, key, status);
    log_.add(std::move(event));
  }
  if (liveness_changed) follow_liveness();
}

void Announcer::follow_keys() {
  for (const auto& [name, tunnel] : state_.installer.tunnels()) follow_tunnel(name);
}

void Announcer::follow_tunnel(const std::string& name) {
  const auto before = std::exchange(keys_[name], {});
  for (const v1::AssociationStatus& status : describe_keys(state_, name)) {
    if (!before.contains(
            *keys_[name].emplace(status.inbound(), status.spi(), status.state()).first))
      log_.add(event_of(status));
  }
}

void Announcer::follow_ports() {
  for (size_t n = 0; n < state_.objects.ports.size(); ++n) {
    const bool up = state_.store.links().is_up(static_cast<PortId>(n));
    if (std::exchange(ports_up_[n], up) == up) continue;
    v1::Event event;
    event.mutable_port()->set_name(state_.objects.ports[n].name());
    event.mutable_port()->set_up(up);
    if (state_.dataplane != nullptr)
      spdlog::info("port {} is {}", event.port().name(), up ? "up" : "down");
    log_.add(std::move(event));
  }
}

void Announcer::follow_link(const std::string& name) {
  const bool up = state_.store.tables().adjacency(state_.installer.link(name).id).up();
  if (std::exchange(links_up_.try_emplace(name, up).first->second, up) == up) return;
  v1::Event event;
  event.mutable_link()->set_name(name);
  event.mutable_link()->set_up(up);
  log_.add(std::move(event));
}

void Announcer::follow_liveness() {
  for (const auto& [name, packed] : state_.objects.of<LinkKind>()) follow_link(name);
  for (const auto& [id, packed] : state_.objects.of<JunctionKind>()) follow_junction(id);
}

void Announcer::follow_junction(const std::string& tunnel_id) {
  if (!state_.objects.of<JunctionKind>().contains(tunnel_id)) {
    v1::JunctionStatus gone;
    gone.set_tunnel_id(tunnel_id);
    gone.set_deleted(true);
    if (junctions_.erase(tunnel_id) > 0) log_.add(event_of(gone));
    return;
  }
  const v1::JunctionStatus status = describe_junction(state_, tunnel_id, false);
  Said now{.notify = absl::HashOf(status.SerializeAsString())};
  for (const v1::LabelAnnouncement& label : status.labels())
    now.labels = absl::HashOf(now.labels, label.SerializeAsString());
  const Said before = std::exchange(junctions_[tunnel_id], now);
  for (const v1::LabelAnnouncement& label : status.labels()) {
    if (now.labels != before.labels) log_.add(event_of(label));
  }
  if (now.notify != before.notify) log_.add(event_of(status));
}

std::vector<v1::Event> Announcer::catch_up() const {
  std::vector<v1::Event> events;
  for (const auto& [id, packed] : state_.objects.of<JunctionKind>()) {
    const v1::JunctionStatus status = describe_junction(state_, id, false);
    for (const v1::LabelAnnouncement& label : status.labels()) events.push_back(event_of(label));
    events.push_back(event_of(status));
  }
  for (const auto& [name, tunnel] : state_.installer.tunnels()) {
    for (const v1::AssociationStatus& status : describe_keys(state_, name))
      events.push_back(event_of(status));
  }
  events.emplace_back().mutable_caught_up();
  events.back().set_sequence(log_.latest());
  for (v1::Event& event : events) log_.stamp(event);
  return events;
}

}  // namespace braid
