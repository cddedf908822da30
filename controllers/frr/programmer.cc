#include "controllers/frr/programmer.h"

#include <spdlog/spdlog.h>

#include "common/addresses.h"

namespace braid::frr {
namespace {

/// Empty if the node takes it.
std::string refusal_of(NodeClient& node, v1::ApplyRequest batch) {
  try {
    if (batch.ByteSizeLong() != 0) node.apply(std::move(batch));
    return {};
  } catch (const CallError& error) {
    if (error.is_unreachable() || error.is(v1::PROBLEM_KIND_FORBIDDEN) ||
        error.is(v1::PROBLEM_KIND_NOT_STORED))
      throw;
    return error.what();
  }
}

/// `attempt(some)` returns a refusal, and `refuse(one, reason)` gets each that is refused alone.
template <class Item>
void in_halves(std::span<const Item> items, const auto& attempt, const auto& refuse) {
  const std::string refusal = attempt(items);
  if (refusal.empty()) return;
  if (items.size() == 1) return refuse(items[0], refusal);
  in_halves(items.first(items.size() / 2), attempt, refuse);
  in_halves(items.subspan(items.size() / 2), attempt, refuse);
}

void delete_objects(NodeClient& node, std::span<const Object> objects) {
  const auto attempt = [&](std::span<const Object> some) {
    v1::ApplyRequest batch;
    for (const Object& object : some) object.add_key(*batch.mutable_delete_());
    return refusal_of(node, std::move(batch));
  };
  in_halves(objects, attempt, [](const Object& object, const std::string& reason) {
    spdlog::warn("{} stays: {}", object.title(), reason);
  });
}

}  // namespace

void Programmer::program(NodeClient& node) {
  absl::btree_set<RouteKey>& changed = translator_.changed_routes();
  const auto end =
      std::next(changed.begin(), static_cast<ptrdiff_t>(std::min(changed.size(), kRoutesInBatch)));
  std::vector<RouteKey> keys(changed.begin(), end);
  changed.erase(changed.begin(), end);
  try_routes(node, std::move(keys));
  if (suspects_.empty()) return;
  keys = std::move(suspects_.back());
  suspects_.pop_back();
  try_routes(node, std::move(keys));
}

void Programmer::try_routes(NodeClient& node, std::vector<RouteKey> keys) {
  const std::string refusal = put_routes(node, keys);
  if (refusal.empty() || keys.empty()) return;
  if (keys.size() == 1) {
    v1::ApplyRequest batch;
    if (!refused_.contains(keys[0])) translator_.add_deletion(keys[0], batch);  // it is outdated
    refusal_of(node, std::move(batch));
    return note(keys[0], refusal);
  }
  // Withdrawals go next and by themselves, since they are hardly at fault and may make room.
  auto middle = std::ranges::partition(keys, [&](const RouteKey& key) {
                  return !translator_.has_route(key);
                }).begin();
  if (middle == keys.begin() || middle == keys.end()) middle = keys.begin() + std::ssize(keys) / 2;
  suspects_.emplace_back(middle, keys.end());
  suspects_.emplace_back(keys.begin(), middle);
}

std::string Programmer::put_routes(NodeClient& node, std::span<const RouteKey> keys) {
  v1::ApplyRequest batch;
  std::vector<std::string> problems;
  problems.reserve(keys.size());
  for (const RouteKey& key : keys) problems.push_back(translator_.add_route(key, batch));
  put_objects(node);
  std::string refusal = refusal_of(node, std::move(batch));
  for (size_t n = 0; refusal.empty() && n < keys.size(); ++n) note(keys[n], problems[n]);
  return refusal;
}

void Programmer::note(const RouteKey& key, const std::string& problem) {
  constexpr uint64_t kLoggedInFull = 1000;
  if (problem.empty()) {
    if (refused_.erase(key) != 0) report_(key, true);
    return;
  }
  report_(key, false);
  const size_t reason = std::hash<std::string>()(problem);
  if (std::exchange(refused_[key], reason) == reason) return;
  if (++refusals_ <= kLoggedInFull || refusals_ % kLoggedInFull == 0)
    spdlog::warn("Braid cannot take {}: {} ({} routes in all)", translator_.title(key), problem,
                 refused_.size());
}

void Programmer::put_objects(NodeClient& node) {
  Objects& objects = translator_.objects();
  // An interface that has gone may stand in the way of another.
  delete_objects(node, objects.take_unheld({Kind::kInterface}));
  bool have_groups_changed = false;
  const auto set_refusal = [&](const Held& object, const std::string& reason) {
    if (std::exchange(object->refusal, reason) == reason) return;
    have_groups_changed |= object->kind == Kind::kGroup;
    if (!reason.empty()) spdlog::warn("Braid cannot take {}: {}", object->title(), reason);
  };
  const auto attempt = [&](std::span<const Held> some) {
    v1::ApplyRequest batch;
    for (const Held& object : some) batch.mutable_put()->MergeFrom(object->config);
    std::string refusal = refusal_of(node, std::move(batch));
    for (size_t n = 0; refusal.empty() && n < some.size(); ++n) set_refusal(some[n], {});
    return refusal;
  };
  const std::vector<Held> changed = objects.take_changed();
  in_halves(std::span(changed), attempt, [&](const Held& object, const std::string& reason) {
    set_refusal(object, reason);
    if (object->kind != Kind::kInterface) return;
    // Without any interface, a customer's frames would count as the core's.
    v1::ApplyRequest batch;
    *batch.mutable_put() = object->config;
    batch.mutable_put()->mutable_interfaces(0)->clear_addresses();
    refusal_of(node, std::move(batch));
  });
  if (have_groups_changed) translator_.follow_refusals();
}

void Programmer::remove_unused(NodeClient& node, bool may_have_leftovers) {
  Objects& objects = translator_.objects();
  delete_objects(node, objects.take_unheld({Kind::kPseudowire, Kind::kGroup}));
  if (!may_have_leftovers)
    delete_objects(node, objects.take_unheld({Kind::kBackupGroup, Kind::kLink, Kind::kVrf}));
}

size_t Programmer::remove_leftovers(NodeClient& node) {
  std::map<std::string, uint32_t> tables;
  for (const auto& [table, name] : translator_.vrfs()) tables[name] = table;
  std::vector<v1::ApplyRequest> batches;
  size_t routes = 0;
  const auto keys = [&] {
    if (routes++ % kRoutesInBatch == 0) batches.emplace_back();
    return batches.back().mutable_delete_();
  };
  std::vector<Object> objects;
  const auto check = [&](const auto& list, Kind of_list) {
    for (const auto& object : list) {
      const bool is_backup =
          of_list == Kind::kGroup && object.name().starts_with(kBackupGroupPrefix);
      const Kind kind = is_backup ? Kind::kBackupGroup : of_list;
      if (!translator_.objects().has(kind, object.name())) objects.push_back({kind, object.name()});
    }
  };
  node.read_own([&](const v1::Config& part) {
    for (const v1::LabelRoute& route : part.label_routes()) {
      if (!translator_.has_route({.label = route.label()})) keys()->add_label_routes(route.label());
    }
    for (const v1::IpRoute& route : part.ip_routes()) {
      const auto table = tables.find(route.vrf());
      if (table != tables.end() &&
          translator_.has_route(
              {.table = table->second, .prefix = parse_prefix("", route.prefix())}))
        continue;
      v1::IpRouteKey& key = *keys()->add_ip_routes();
      key.set_prefix(route.prefix());
      key.set_vrf(route.vrf());
    }
    check(part.vrfs(), Kind::kVrf);
    check(part.interfaces(), Kind::kInterface);
    check(part.links(), Kind::kLink);
    check(part.pseudowires(), Kind::kPseudowire);
    check(part.groups(), Kind::kGroup);
  });
  for (v1::ApplyRequest& batch : batches) refusal_of(node, std::move(batch));
  std::ranges::stable_sort(objects, std::greater(), &Object::kind);
  delete_objects(node, objects);
  return routes + objects.size();
}

void Programmer::retry_refused() {
  if (to_retry_.empty()) {
    for (const auto& [key, reason] : refused_) to_retry_.push_back(key);
  }
  for (const auto& [key, object] : translator_.objects().all()) {
    if (!object->refusal.empty()) translator_.objects().touch(*object);
  }
}

void Programmer::retry_some() {
  constexpr int kAtOnce = 100;
  for (int n = 0; n < kAtOnce && !to_retry_.empty(); ++n, to_retry_.pop_back())
    translator_.changed_routes().insert(to_retry_.back());
}

size_t Programmer::refused_objects() const {
  return std::ranges::count_if(translator_.objects().all(),
                               [](const auto& each) { return !each.second->refusal.empty(); });
}

}  // namespace braid::frr
