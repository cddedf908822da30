#include "rib/model/relations.h"

namespace braid {
namespace {

/// Abseil's containers look strings up by its own kind of view.
absl::string_view looked_up(std::string_view text) { return {text.data(), text.size()}; }

const Holders* holders_in(const std::map<const Index*, Marks>& all, const Index& index,
                          std::string_view topic) {
  const auto marks = all.find(&index);
  if (marks == all.end()) return nullptr;
  const auto found = marks->second.find(looked_up(topic));
  return found == marks->second.end() ? nullptr : &found->second;
}

}  // namespace

void for_each_count(const Kind& kind, const Message& object,
                    absl::FunctionRef<void(const Index&, std::string_view, int64_t)> visit) {
  struct Visitor final : Relations {
    explicit Visitor(decltype(visit) given) : call(given) {}
    void counts(const Index& index, std::string_view topic, int64_t amount) override {
      call(index, topic, amount);
    }
    decltype(visit) call;
  } visitor(visit);
  kind.relate_any(object, visitor);
}

int64_t RelationIndex::count(const Index& index, std::string_view topic) const {
  const auto all = counts.find(&index);
  if (all == counts.end()) return 0;
  const auto found = all->second.find(looked_up(topic));
  return found == all->second.end() ? 0 : found->second;
}

const Holders* RelationIndex::holders(const Index& index, std::string_view topic) const {
  return holders_in(claims, index, topic);
}

const Holders* RelationIndex::watchers(const Index& index, std::string_view topic) const {
  return holders_in(watches, index, topic);
}

IndexUpdate::~IndexUpdate() {
  Unpacker unpacked;
  const Holders added = std::exchange(added_, {});
  const Holders removed = std::exchange(removed_, {});
  for (const Packed& object : added) remove(object, unpacked(object));
  for (const Packed& object : removed) add(object, unpacked(object));
}

void IndexUpdate::relate(const Packed& packed, const Message& object, Step step) {
  object_ = &packed;
  step_ = step;
  has_marks_ = false;
  kind_of(packed).relate_any(object, *this);
  if (has_marks_ && step != Step::kTouch) (step == Step::kAdd ? added_ : removed_).insert(packed);
}

void IndexUpdate::counts(const Index& index, std::string_view topic, int64_t amount) {
  const auto [place, is_new] = counts_[&index].try_emplace(looked_up(topic));
  if (is_new) place->second.before = place->second.now = index_.count(index, topic);
  place->second.now += static_cast<int64_t>(step_) * amount;
}

bool IndexUpdate::mark(Marks& marks, std::string_view topic) {
  has_marks_ = true;
  const auto place = marks.try_emplace(looked_up(topic)).first;
  Holders& holders = place->second;
  if (step_ == Step::kAdd) holders.insert(*object_);
  if (step_ != Step::kRemove) return holders.size() == 1;
  holders.erase(*object_);
  if (!holders.empty()) return false;
  marks.erase(place);
  return true;
}

void IndexUpdate::watches(const Index& index, std::string_view topic) {
  if (step_ != Step::kTouch) mark(index_.watches[&index], topic);
}

void IndexUpdate::claims(const Index& index, std::string_view topic) {
  if (mark(index_.claims[&index], topic)) wake(index, topic);
}

void IndexUpdate::wake(const Index& index, std::string_view topic) {
  if (const Holders* watchers = holders_in(index_.watches, index, topic))
    woken_.insert(watchers->begin(), watchers->end());
}

std::vector<Packed> IndexUpdate::take_woken() {
  std::vector<Packed> woken;
  for (const Packed& object : std::exchange(woken_, {})) {
    if (!removed_.contains(object) && given_.insert(object).second) woken.push_back(object);
  }
  return woken;
}

int64_t IndexUpdate::count(const Index& index, std::string_view topic) const {
  const Counts& changed = changed_counts(index);
  const auto found = changed.find(looked_up(topic));
  return found == changed.end() ? index_.count(index, topic) : found->second.now;
}

size_t IndexUpdate::topics(const Index& index) const {
  size_t total = index_.counts[&index].size();
  for (const auto& [topic, count] : changed_counts(index))
    total += (count.now != 0 ? 1 : 0) - (count.before != 0 ? 1 : 0);
  return total;
}

void IndexUpdate::keep() {
  added_.clear();
  removed_.clear();
  for (const auto& [index, changed] : counts_) {
    auto& kept = index_.counts[index];
    for (const auto& [topic, count] : changed) {
      kept[topic] = count.now;
      if (count.now == 0) kept.erase(topic);
    }
  }
}

}  // namespace braid
