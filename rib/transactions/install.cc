#include "rib/transactions/install.h"

namespace braid {

namespace {

/// Those of a kind that are in force and stay so.
std::vector<Packed> stale_watchers(const Kind& kind, const State& state, const Edits& edits) {
  std::vector<Packed> found;
  Unpacker unpacked;
  for (const auto& [index, topic] : state.stale_topics) {
    const Holders* watchers = state.relations.watchers(*index, topic);
    if (watchers == nullptr) continue;
    for (const Packed& watcher : *watchers) {
      if (watcher.kind() != kind.id()) continue;
      const Key key = kind.key_of(unpacked(watcher));
      const Packed* in_force = state.objects.find(kind, key);
      if (in_force != nullptr && in_force->address() == watcher.address() &&
          !std::ranges::binary_search(edits, key, {}, &Edits::value_type::first))
        found.push_back(watcher);
      state.pause();
    }
  }
  return found;
}

}  // namespace

void Kind::install_all(State& state, const Plan& plan) const {
  Unpacker unpacked;
  const auto install_one = [&](const Packed& object) {
    state.in_hand = &object;
    install_any(state, unpacked(object));
    state.in_hand = nullptr;
    state.pause();
  };
  const Edits& edits = plan.edits(*this);
  for (size_t n = 0; n < edits.size(); ++n) {
    // They are in the order of their keys, and lie in memory in that of the batch.
    if (n + 1 < edits.size()) __builtin_prefetch(edits[n + 1].second.address());
    if (edits[n].second) install_one(edits[n].second);
  }
  std::ranges::for_each(stale_watchers(*this, state, edits), install_one);
  if (!plan.reinstalls_all() || holding == Holding::kSetting) return;
  Keys edited;
  for (const auto& [key, object] : plan.edits(*this)) edited.insert(key);
  for (const auto& [key, object] : state.objects.in_force(*this)) {
    if (!edited.contains(key)) install_one(object);
  }
}

void Kind::remove_all(State& state, const Plan& plan) const {
  for (const auto& [key, object] : plan.edits(*this)) {
    if (object) continue;
    remove(state, key);
    state.pause();
  }
}

void install(State& state, const Plan& plan) {
  state.drafted = &plan.settings();
  state.stale_topics.clear();
  const std::span<const Kind* const> kinds = all_kinds();
  for (const Kind* kind : kinds) kind->vacate(state, plan);
  for (const Kind* kind : kinds) kind->install_all(state, plan);
  // Users go before what they use.
  for (size_t n = kinds.size(); n-- > 0;) kinds[n]->remove_all(state, plan);
}

}  // namespace braid
