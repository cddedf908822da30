#include "rib/features/group/group.h"

#include "rib/features/link/adaptive.h"
#include "rib/features/next_hop/rules.h"
#include "rib/model/pages.h"

namespace braid {
namespace {

/// A group may be installed after another that it backs up.
BucketTableId drafted_group(State& state, const std::string& name) {
  auto& installed = state.part<InstalledGroups>();
  const BucketTableId* known = installed.find(name, Version::kDraft);
  return known != nullptr ? *known : made(state, installed.edit(name));
}

void add_group(const State& state, const Packed& packed, v1::GroupState& report) {
  const v1::Group group = kGroups.unpack(packed);
  const BucketTableId id = state.part<InstalledGroups>().published(group.name());
  report.set_name(group.name());
  report.set_owner(state.objects.owners.name_of(packed));
  describe_next_hops(state, group.next_hops(), id, *report.mutable_next_hops());
  if (state.tables.is_on_backup(id)) report.set_active_backup_group(group.backup_group());
}

struct GroupKind final : NamedKind<v1::Group> {
  constexpr GroupKind()
      : NamedKind(
            {.name = "group", .number = v1::Config::kGroupsFieldNumber, .limit = kMaxGroups}) {}

  Key key(const v1::Group& group) const override { return group.name(); }

  void check(v1::Group& group) const override {
    check_name("name", group.name());
    check_next_hops(group.next_hops());
    if (group.backup_group() == group.name())
      throw Problem("backup_group", "it is the group itself");
  }

  /// It watches all that it uses, on behalf of the routes that watch it.
  void relate(const v1::Group& group, Relations& relations) const override {
    relate_next_hops(group.next_hops(), true, relations);
    relations.uses(*this, group.backup_group(), true);
    count_if_adaptive(group.balance(), relations);
  }

  void check_in(const View& view, const v1::Group& group) const override {
    view.require_if_named(*this, "backup_group", group.backup_group());
    check_next_hops_in(view, group.next_hops());
  }

  void install(State& state, const v1::Group& group) const override {
    const HopSetSpec spec =
        hop_set_of(state, group.next_hops(), group.balance(), group.backup_group());
    state.tables.change_group(drafted_group(state, group.name()), spec);
  }

  void remove(State& state, const Key& key) const override {
    state.tables.erase_group(state.part<InstalledGroups>().erase(key.bytes()));
  }

  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    if (request.has_from_group()) {
      int hops = 0;
      const Key* next =
          add_page(state.objects, *this, request.from_group(), [&](const Packed& one) {
            v1::GroupState& group = *counters.add_groups();
            add_group(state, one, group);
            return (hops += group.next_hops_size()) < kHopsOnPage;
          });
      if (next != nullptr) counters.set_next_group(next->bytes());
    } else if (request.groups()) {
      for (const auto& [key, packed] : state.objects.in_force(*this))
        add_group(state, packed, *counters.add_groups());
    }
  }

  static constexpr int kHopsOnPage = 8192;
} constexpr kGroupKind;

}  // namespace

const KindOf<v1::Group>& kGroups = kGroupKind;

HopSetSpec hop_set_of(State& state, const NextHops& hops, v1::Balance balance,
                      const std::string& backup_group) {
  HopSetSpec spec = hop_set_of(state, hops);
  set_balance(state, balance, spec);
  if (!backup_group.empty()) spec.backup = drafted_group(state, backup_group);
  return spec;
}

}  // namespace braid
