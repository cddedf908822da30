// How a plan checks objects against one another.
#include <fmt/core.h>

#include "rib/transactions/plan.h"

namespace braid {

bool Plan::attempt(const Kind& kind, const Key& key, absl::FunctionRef<void()> check) {
  try {
    check();
    return true;
  } catch (Problem& problem) {
    const auto change = changes(kind).find(key);
    refuse(blame(problem, kind, key,
                 change == changes(kind).end() ? Change::kNotListed : change->second.index));
  } catch (const LeansOnRefused&) {  // NOLINT(bugprone-empty-catch): see there
  }
  return false;
}

void Plan::attempt_each(const Kind& kind, absl::FunctionRef<void(const Key&, Change&)> check) {
  for (auto& entry : changes(kind)) {
    Change& change = entry.second;
    if (!change.refused)
      change.refused = !attempt(kind, entry.first, [&] { check(entry.first, change); });
  }
}

/// In the order of the batch, after what the store brought.
void Plan::check_puts(const Kind& kind) {
  std::vector<std::pair<uint32_t, Changes::value_type*>> in_order;
  for (auto& entry : changes(kind)) {
    if (kind.holding != Holding::kRanked && before().find(kind, entry.first) != nullptr)
      index_.wake(kind, entry.first.bytes());
    if (!entry.second.deletes() && !entry.second.refused)
      in_order.emplace_back(entry.second.index + 1, &entry);
  }
  std::ranges::stable_sort(in_order, {}, [](const auto& entry) { return entry.first; });
  for (const auto& [place, entry] : in_order) {
    Change& change = entry->second;
    const Message& object = unpacked_(change.object);
    in_hand_ = change.object.address();
    in_hand_is_new_ = !is_first() || change.by_file || change.index != Change::kNotListed;
    try {
      kind.check_any_in(*this, object);
      index_.add(change.object, object);
    } catch (Problem& problem) {
      refuse(blame(problem, kind, entry->first, change.index));
      change.refused = true;
    } catch (const LeansOnRefused&) {
      change.refused = true;
    }
  }
}

void Plan::refuse_deleting_used() {
  Users users;
  std::vector<std::pair<const Kind*, std::string>> used;
  for (const Kind* kind : all_kinds()) {
    if (kind->holding != Holding::kExclusive && kind->holding != Holding::kSetting) continue;
    for (const auto& [key, change] : changes(*kind)) {
      if (change.deletes() && !change.refused && used.size() <= Problems::kMost &&
          index_.count(*kind, key.bytes()) != 0)
        users[used.emplace_back(kind, key.bytes())];
    }
  }
  find_users(users);
  for (const auto& [kind, name] : used) {
    const std::string reason = "it cannot be deleted while " + users[{kind, name}] + " uses it";
    refuse(Problem("", reason, Problem::Kind::kConflict).of(kind->title(name), ""));
  }
}

std::string Plan::user_title(const Kind& kind, const Key& key, const Packed& user) const {
  if (!kind.is_owned() || user.owner() == owner_) return kind.title(key);
  return kind.title(key) + " of the owner " + quote(owners_.name_of(user));
}

void Plan::find_users(Users& users) const {
  size_t missing = users.size();
  Unpacker unpacked;
  for (const Kind* kind : all_kinds()) {
    for (const auto& entry : before().in_force(*kind)) {
      if (missing == 0) return;
      const Key& key = entry.first;
      const auto change = batch_.of(*kind).find(key);
      for (const Packed* object : before().of(*kind).candidates(key)) {
        if (change != batch_.of(*kind).end() && change->second.owner == object->owner()) continue;
        for_each_count(*kind, unpacked(*object), [&](const Index& index, auto name, int64_t) {
          const auto user = users.find({&index, std::string(name)});
          if (user == users.end() || !user->second.empty()) return;
          --missing;
          user->second = user_title(*kind, key, *object);
        });
      }
    }
  }
}

std::string Plan::find_user(const Kind& kind, const std::string& name) const {
  Users users = {{{&kind, name}, ""}};
  find_users(users);
  return users.begin()->second;
}

void Plan::check_woken() {
  for (std::vector<Packed> woken; !(woken = index_.take_woken()).empty();) {
    // By their keys, so that the same batch is always refused in the same words.
    std::vector<std::tuple<uint8_t, Key, const Packed*>> in_order;
    in_order.reserve(woken.size());
    for (const Packed& packed : woken)
      in_order.emplace_back(packed.kind(), kind_of(packed).key_of(unpacked_(packed)), &packed);
    std::ranges::sort(in_order);
    for (const auto& [id, key, packed] : in_order) {
      const Kind& kind = kind_of(*packed);
      const Message& object = unpacked_(*packed);
      in_hand_ = packed->address();
      in_hand_is_new_ = false;
      if (!attempt(kind, key, [&] { kind.check_any_in(*this, object); })) continue;
      if (kind.holding != Holding::kRanked) index_.wake(kind, key.bytes());
      index_.touch(*packed, object);
    }
  }
}

}  // namespace braid
