// A plan's course, and what a batch comes to for its owner. The checks are in plan_checks.cc.
#include "rib/transactions/plan.h"

#include <fmt/core.h>

#include "common/files/differences.h"
#include "rib/transactions/sweep.h"

namespace braid {
namespace {

constexpr int kListed = 100;  // changes, keys and warnings

/// What the file has under the key, given the default owner's object.
const Packed* in_file_of(const ObjectTable& table, const Key& key, const Packed* own) {
  return own != nullptr && own->is_from_file() ? own : find_in(table.overridden, key);
}

/// What a controller puts is its own from then on, even if the file has the same.
bool changes_origin(const Change& change, const Packed& old, const Packed* in_file) {
  if (change.by_file) return !old.is_from_file();
  return in_file != nullptr && change.object.origin() == Origin::kController &&
         old.origin() != Origin::kController;
}

}  // namespace

Plan::Plan(State& state, Batch batch) : View(state, std::move(batch)) {
  try {
    take_owner();
  } catch (const Problem&) {
    batch_.problems.raise();
    throw;
  }
  for (std::string& warning : batch_.warnings) warn(std::move(warning));
  const auto for_each_kind = [&](auto visit) {
    stage_ = 0;
    for (const Kind* kind : all_kinds()) {
      ++stage_;
      visit(*kind);
    }
  };
  if (!is_first()) for_each_kind([&](const Kind& kind) { claim_changes(kind); });
  if (batch_.sweep != Sweep::kNone) sweep(*this);
  for_each_kind([&](const Kind& kind) { settle(kind); });
  for_each_kind([&](const Kind& kind) { check_puts(kind); });
  for_each_kind([&](const Kind& kind) { kind.verify(*this); });
  ++stage_;
  refuse_deleting_used();
  check_woken();
  for_each_kind([&](const Kind& kind) { rank(kind); });
  batch_.problems.raise();

  const bool counts = reranks_ || summary_.created() + summary_.updated() + summary_.deleted() > 0;
  // A start that has a stored revision goes on with it.
  event_.set_revision(old_revision_ + (counts && (!is_first() || old_revision_ == 0) ? 1 : 0));
  event_.set_created(summary_.created());
  event_.set_updated(summary_.updated());
  event_.set_deleted(summary_.deleted());
  event_.set_owner(owners_[owner_].name);
  if (reranks_ || (is_first() && owners_.ranked().size() > 1)) event_.set_cut_short(true);
}

void Plan::take_owner() {
  owner_ = owners_.enter(batch_.owner);
  Owner& owner = owners_[owner_];
  const Election election = batch_.election.value_or(owner.election);
  owner.require_current(election);
  if (batch_.if_revision.value_or(old_revision_) != old_revision_) {
    throw Problem("if_revision", fmt::format("the node is at revision {}", old_revision_),
                  Problem::Kind::kStale);
  }
  if (election > owner.election || batch_.releases) owner.resync_id.clear();
  owner.election = batch_.releases ? Election() : election;
  owner.resync_id = batch_.resync_id.value_or(owner.resync_id);

  if (batch_.releases && batch_.sweep != Sweep::kNone) owner.given_preference.reset();
  if (!batch_.preference) return;
  const bool differs = *batch_.preference != owner.preference();
  if (differs && owner_ == OwnerId::kDefault) {
    throw Problem("preference",
                  fmt::format("that of the owner \"default\" is always {}; name another",
                              Owner::kDefaultsPreference));
  }
  reranks_ = differs && owner.objects != PerKind<uint32_t>{};
  if (owner_ != OwnerId::kDefault) owner.given_preference = batch_.preference;
  if (batch_.undoes && batch_.preference == Owner::kUsualPreference) owner.given_preference.reset();
}

void Plan::claim_changes(const Kind& kind) {
  const Origin origin =
      batch_.election && kind.is_owned() ? Origin::kController : Origin::kOperator;
  for (auto& [key, change] : changes(kind)) {
    if (change.by_file) continue;
    change.owner = kind.is_owned() ? owner_ : OwnerId::kDefault;
    if (!change.deletes())
      change.object.stamp(change.owner, batch_.undoes ? change.object.origin() : origin);
  }
}

/// Leaves only what changes something, and takes the objects that go out of the index.
void Plan::settle(const Kind& kind) {
  kind.expand(*this);
  for (const Key& key : batch_.forgotten[kind.id()])
    updates_[kind.id()].overridden.edits.emplace_back(key, Packed());
  Changes& all = changes(kind);
  for (auto each = all.begin(); each != all.end();) {
    if (!is_foreign(kind, each) && settle_change(kind, each->first, each->second)) {
      ++each;
      continue;
    }
    if (kind.holding != Holding::kDerived) summary_.set_unchanged(summary_.unchanged() + 1);
    each = all.erase(each);
  }
}

/// Refuses to put what another owner has. True for deleting it, which does nothing.
bool Plan::is_foreign(const Kind& kind, Changes::iterator each) {
  if (kind.holding != Holding::kExclusive) return false;
  auto& [key, change] = *each;
  const Packed* other = before().find(kind, key);
  if (const auto next = std::next(each); next != changes(kind).end() && next->first == key)
    other = &next->second.object;
  if (other == nullptr || other->owner() == change.owner || change.refused) return false;
  const std::string reason =
      fmt::format("it belongs to the owner {}", quote(owners_.name_of(*other)));
  if (change.deletes()) {
    warn(fmt::format("{} stays, since {}", kind.title(key), reason));
    return true;
  }
  attempt(kind, key,
          [&] { throw Problem(std::string(kind.key_field), reason, Problem::Kind::kConflict); });
  change.refused = true;
  return false;
}

/// False if it changes nothing.
bool Plan::settle_change(const Kind& kind, const Key& key, Change& change) {
  const ObjectTable& table = before().of(kind);
  const Packed* old = table.find(key, change.owner);
  const Packed* in_file = change.owner == OwnerId::kDefault ? in_file_of(table, key, old) : nullptr;
  if (change.deletes() && old == nullptr) return change.refused;
  const bool is_same = !change.deletes() && !change.refused && !change.renewed && old != nullptr &&
                       old->bytes() == change.object.bytes();
  if (is_same && !changes_origin(change, *old, in_file)) return false;
  if (kind.holding == Holding::kSetting && owner_ != OwnerId::kDefault) {
    attempt(kind, key, [] {
      throw Problem("", "it belongs to the owner \"default\"", Problem::Kind::kConflict);
    });
  }
  if (in_file != nullptr) note_override(kind, key, change, *in_file, in_file == old);
  if (old != nullptr) index_.remove(*old, unpacked_(*old));
  if (kind.holding == Holding::kDerived) return true;
  owners_[change.owner].objects[kind.id()] += (change.deletes() ? 0 : 1) - (old == nullptr ? 0 : 1);
  if (is_same && !change.by_file && in_file != old) {
    summary_.set_unchanged(summary_.unchanged() +
                           1);  // an operator's override is a controller's now
  } else {
    if (batch_.dry_run && old != nullptr && !change.deletes())
      compare(kind, key, *old, change.object);
    tally(kind, key, old != nullptr || (!kind.is_owned() && !kind.field()->is_repeated()),
          !change.deletes());
  }
  return true;
}

/// An operator who puts the file's version ends an override.
void Plan::note_override(const Kind& kind, const Key& key, Change& change, const Packed& in_file,
                         bool followed_file) {
  if (!change.deletes() && change.object.origin() != Origin::kController &&
      in_file.bytes() == change.object.bytes())
    change.object.stamp(change.owner, Origin::kFile);
  const bool follows_file = change.by_file || change.object.is_from_file();
  if (follows_file != followed_file)
    updates_[kind.id()].overridden.edits.emplace_back(key, follows_file ? Packed() : in_file);
}

void Plan::compare(const Kind& kind, const Key& key, const Packed& old, const Packed& next) {
  constexpr int kMostFields = 1000;
  if (summary_.changes_size() == kListed) return;
  const std::unique_ptr<Message> after = kind.make();
  next.unpack_into(*after);
  for (const FieldDifference& each : differences(unpacked_(old), *after)) {
    if (summary_.differences_size() == kMostFields) return;
    v1::Difference& listed = *summary_.add_differences();
    listed.set_object(kind.title(key));
    listed.set_field(each.field);
    listed.set_before(each.before);
    listed.set_after(each.after);
  }
}

void Plan::tally(const Kind& kind, const Key& key, bool was, bool is) {
  if (is_first() && !kind.is_owned()) return;
  const char* verb = "update ";
  if (!was) {
    verb = "create ";
    summary_.set_created(summary_.created() + 1);
  } else if (!is) {
    verb = "delete ";
    summary_.set_deleted(summary_.deleted() + 1);
  } else {
    summary_.set_updated(summary_.updated() + 1);
  }
  if (summary_.changes_size() == kListed) return event_.set_cut_short(true);
  summary_.add_changes(verb + kind.title(key));
  if (kind.is_owned()) {
    kind.write_key(key, is ? *event_.mutable_put_keys() : *event_.mutable_deleted_keys());
  } else if (kind.field()->is_repeated()) {
    event_.add_ports(key.bytes());
  } else {
    event_.set_node(true);
  }
}

void Plan::rank_key(const Kind& kind, const Key& key, Changes::iterator each,
                    Changes::iterator end) {
  TableUpdate& update = updates_[kind.id()];
  const Candidates was = before().of(kind).candidates(key);
  Candidates is = was;
  for (; each != end; ++each) {
    const auto* const own = std::ranges::find(is, each->second.owner, &Packed::owner);
    if (own != is.end()) is.erase(own);
    if (!each->second.deletes()) is.push_back(&each->second.object);
  }
  owners_.rank(is);
  if (is.empty() || was.empty() || is[0] != was[0])
    update.in_force.edits.emplace_back(key, is.empty() ? Packed() : *is[0]);
  for (size_t n = 1; n < was.size(); ++n)
    update.waiting.edits.emplace_back(std::pair(key, was[n]->owner()), Packed());
  for (size_t n = 1; n < is.size(); ++n)
    update.waiting.edits.emplace_back(std::pair(key, is[n]->owner()), *is[n]);
  const auto waiting = [](const Candidates& all) { return std::max<size_t>(all.size(), 1) - 1; };
  update.in_force_count += (is.empty() ? 0 : 1) - (was.empty() ? 0 : 1);
  update.waiting_count += waiting(is) - waiting(was);
}

/// Works out which objects are in force and which wait.
void Plan::rank(const Kind& kind) {
  const ObjectTable& table = before().of(kind);
  TableUpdate& update = updates_[kind.id()];
  const size_t& in_force = update.in_force_count = table.in_force.size();
  const size_t& waiting = update.waiting_count = table.waiting.size();

  Changes& all = changes(kind);
  update.in_force.edits.reserve(all.size());
  for (auto first = all.begin(), end = first; first != all.end(); first = end) {
    while (end != all.end() && end->first == first->first) ++end;
    rank_key(kind, first->first, first, end);
  }
  const Key* last = nullptr;
  for (auto each = table.waiting.begin(); reranks_ && each != table.waiting.end(); ++each) {
    const Key& key = each->first.first;
    if ((last == nullptr || *last != key) && !all.contains(key))
      rank_key(kind, key, all.end(), all.end());
    last = &key;
  }
  if (std::max(in_force, waiting) <= kind.limit) return;
  refuse({kind.field()->name(),
          fmt::format("there would be {}{}, and the limit is {}", std::max(in_force, waiting),
                      waiting > in_force ? " that wait" : "", kind.limit),
          Problem::Kind::kTooLarge});
}

void Plan::set(const Kind& kind, const Key& key, Packed object) {
  Changes& all = changes(kind);
  auto place = all.find(key);
  if (place == all.end()) {
    const Packed* old = before().find(kind, key);
    place = all.emplace(key, Change{.owner = old == nullptr ? OwnerId::kDefault : old->owner()});
  }
  departs_from_store_ |= place->second.object.bytes() != object.bytes() && !place->second.by_file;
  place->second = {.object = std::move(object), .owner = place->second.owner};
}

void Plan::put(const Kind& kind, const Message& derived) {
  set(kind, kind.key_of(derived), kind.pack(derived));
}

void Plan::erase(const Kind& kind, const Key& key) { set(kind, key, {}); }

Settings& Plan::edit_settings() {
  const auto copy = std::make_shared<Settings>(*settings_);
  settings_ = copy;
  return *copy;
}

void Plan::warn(std::string warning) {
  if (summary_.warnings_size() < kListed && std::ranges::count(summary_.warnings(), warning) == 0)
    summary_.add_warnings(std::move(warning));
}

void Plan::prepare() {
  index_.keep();
  for (const Kind* kind : all_kinds()) {
    const ObjectTable& table = before().of(*kind);
    TableUpdate& update = updates_[kind->id()];
    update.in_force.prepare(table.in_force);
    update.waiting.prepare(table.waiting);
    update.overridden.prepare(table.overridden);
  }
}

void Plan::keep() {
  Objects& objects = state_.objects;
  for (const Kind* kind : all_kinds()) {
    ObjectTable& table = objects.tables[kind->id()];
    TableUpdate& update = updates_[kind->id()];
    update.in_force.apply(table.in_force);
    update.waiting.apply(table.waiting);
    update.overridden.apply(table.overridden);
  }
  objects.settings = settings_;
  objects.owners = owners_;
  objects.revision = revision();
}

}  // namespace braid
