#include "controllers/rsvp/protocol/tunnels.h"

#include <fmt/core.h>

namespace braid::rsvp {
namespace {

constexpr size_t kMaxBypasses = 1024;

/// The same in every run, so that an LSP from before a restart shares its reservation.
uint16_t id_for(const std::string& name) {
  uint32_t hash = 0;
  for (const unsigned char byte : name) hash = (hash + byte) * 0x9E3779B1;
  return hash >> 16;
}

}  // namespace

void Tunnels::configure(std::vector<TunnelSpec> specs, bool has_database) {
  shared_.has_database = has_database;
  kept_ids_.clear();
  for (const auto& [key, entry] : shared_.fib.kept()) {
    if (key.tunnel.empty()) continue;
    kept_ids_.insert(entry.fec.tunnel_id);
    shared_.last_lsp_id = std::max(shared_.last_lsp_id, entry.fec.lsp_id);
  }
  std::map<std::string, uint16_t> old = std::exchange(configured_, {});
  std::set<std::string_view> names;
  for (const TunnelSpec& spec : specs) names.insert(spec.intent.name);
  for (const auto& [name, id] : old) {
    if (!names.contains(name)) remove(id);
  }
  // They take bandwidth in the file's order.
  Time turn = shared_.context.now - std::chrono::nanoseconds(specs.size());
  for (TunnelSpec& spec : specs) {
    uint16_t& id = configured_[spec.intent.name];
    if (const auto known = old.find(spec.intent.name); known != old.end()) {
      tunnels_.at(id = known->second).set_spec(std::move(spec));
    } else {
      id = add(spec);
    }
    order_[id] = (turn += std::chrono::nanoseconds(1)) - shared_.context.now;
    wake(id, turn);
  }
}

uint16_t Tunnels::add(const TunnelSpec& spec) {
  const auto kept = shared_.fib.kept().find({0, spec.intent.name});
  const bool is_kept =
      kept != shared_.fib.kept().end() && !tunnels_.contains(kept->second.fec.tunnel_id);
  uint16_t id = is_kept ? kept->second.fec.tunnel_id : id_for(spec.intent.name);
  while (!is_kept && (tunnels_.contains(id) ||
                      (kept_ids_.contains(id) && tunnels_.size() + kept_ids_.size() < UINT16_MAX)))
    ++id;
  tunnels_.try_emplace(id, shared_, id, spec);
  return id;
}

void Tunnels::remove(uint16_t id) {
  tunnels_.at(id).tear_down();
  tunnels_.erase(id);
  order_.erase(id);
  if (const auto time = due_times_.extract(id)) due_.erase({time.mapped(), id});
}

void Tunnels::wake(uint16_t id, Time time) {
  if (time == Time::max() || !tunnels_.contains(id)) return;
  Time& known = due_times_.try_emplace(id, Time::max()).first->second;
  if (known <= time) return;
  due_.erase({std::exchange(known, time), id});
  due_.emplace(time, id);
}

void Tunnels::notice(const SessionKey& session) { wake(session.tunnel_id, shared_.context.now); }

void Tunnels::hear(const SessionKey& session, const Sender& sender, const ErrorSpec& error) {
  if (const auto found = tunnels_.find(session.tunnel_id); found != tunnels_.end())
    found->second.hear(sender, error);
  notice(session);
}

Hop Tunnels::bypass(const BypassKey& key, const SessionKey& user) {
  if (bypasses_.size() == kMaxBypasses && !bypasses_.contains(key)) return {};
  const auto [place, is_new] = bypasses_.try_emplace(key);
  Bypass& bypass = place->second;
  if (is_new) {
    TunnelSpec spec{.affinities = key.affinities, .egress = key.merge_point, .bypass = key};
    spec.intent = {
        .name = fmt::format("bypass-{}-to-{}", dotted(key.next_hop), dotted(key.merge_point)),
        .form = controller::Form::kSinglePath,
        .protection = controller::Protection::kNone};
    bypass.id = add(spec);
    wake(bypass.id, shared_.context.now);
  }
  bypass.users.insert(user);
  return bypass.hop;
}

void Tunnels::follow_bypass(const BypassKey& key, const Hop& hop) {
  Bypass& bypass = bypasses_.at(key);
  if (std::exchange(bypass.hop, hop) == hop) return;
  for (const SessionKey& user : bypass.users) shared_.lsr.mark(user);
}

/// Its users are asked to name it again, and it goes if none has by the next time.
void Tunnels::remove_unused_bypasses() {
  next_cleaning_ = shared_.context.now + std::chrono::minutes(1);
  std::erase_if(bypasses_, [&](const auto& each) {
    if (each.second.users.empty()) remove(each.second.id);
    return each.second.users.empty();
  });
  for (auto& [key, bypass] : bypasses_) {
    for (const SessionKey& user : std::exchange(bypass.users, {})) shared_.lsr.mark(user);
  }
}

void Tunnels::follow_database() {
  constexpr Ms kLookInterval{250};
  constexpr Ms kCalm{1000};
  const Time now = shared_.context.now;
  const Ms period = shared_.context.settings.reoptimize;
  const TeDatabase& database = shared_.lsr.finder().database();
  next_look_ = now + kLookInterval;
  if (std::exchange(topology_version_, database.topology_version()) !=
      database.topology_version()) {
    next_improvement_ = std::min(next_improvement_, now + kCalm);
    second_improvement_ = shared_.lsr.end_of_avoidance();
  }
  const bool improves = period > Ms(0) && now >= next_improvement_;
  if (now >= next_improvement_) {
    next_improvement_ = improves ? now + period : Time::max();
    if (second_improvement_ > now)
      next_improvement_ = std::min(next_improvement_, second_improvement_);
    shared_.lsr.mark_protected();  // their merge points may have become known
  }
  if (std::exchange(database_version_, database.version()) == database.version() && !improves)
    return;
  for (auto& [id, tunnel] : tunnels_) {
    if (!improves && !tunnel.waits_for_database()) continue;
    tunnel.look_again(improves);
    wake(id, now + (order_.contains(id) ? order_.at(id) : Time::duration()));
  }
}

bool Tunnels::run() {
  constexpr int kStepsAtOnce = 256;
  const Time now = shared_.context.now;
  if (now >= next_look_) follow_database();
  if (now >= next_cleaning_) remove_unused_bypasses();
  for (int steps = 0; !due_.empty() && due_.begin()->first <= now; ++steps) {
    if (steps == kStepsAtOnce) return true;
    const uint16_t id = due_.extract(due_.begin()).value().second;
    due_times_.erase(id);
    Tunnel& tunnel = tunnels_.at(id);
    wake(id, tunnel.step());
    if (const auto& key = tunnel.spec().bypass) follow_bypass(*key, tunnel.first_hop());
    shared_.lsr.reconcile();
  }
  return false;
}

}  // namespace braid::rsvp
