#include "rib/status.h"

namespace braid {
namespace {

void describe_owner(const Owner& owner, v1::Owner& report) {
  report.set_name(owner.name);
  report.set_preference(owner.preference());
  if (owner.election != Election()) *report.mutable_election_id() = describe(owner.election);
  report.set_resync_id(owner.resync_id);
  for (const Kind* kind : all_kinds()) {
    if (kind->is_owned() && owner.objects[kind->id()] > 0)
      (*report.mutable_objects())[kind->field()->name()] = owner.objects[kind->id()];
  }
}

void add_overrides(const Kind& kind, const ObjectTable& table, v1::Status& status) {
  constexpr int kMostListed = 1000;
  for (const auto& [key, in_file] : table.overridden) {
    if (status.overrides_size() == kMostListed) return;
    v1::Override& listed = *status.add_overrides();
    listed.set_object(kind.title(key));
    listed.set_deleted(table.find(key, OwnerId::kDefault) == nullptr);
  }
}

}  // namespace

v1::Status describe_objects(const Objects& objects, const v1::StatusRequest& request) {
  v1::Status status;
  status.set_revision(objects.revision);
  for (const OwnerId id : objects.owners.ranked()) {
    v1::Owner& owner = *status.add_owners();
    describe_owner(objects.owners[id], owner);
    if (id != OwnerId::kDefault) continue;
    if (owner.has_election_id()) *status.mutable_election_id() = owner.election_id();
    status.set_resync_id(owner.resync_id());
  }
  for (const Kind* kind : all_kinds()) {
    const ObjectTable& table = objects.of(*kind);
    if (kind->field() != nullptr && kind->field()->is_repeated())
      (*status.mutable_objects())[kind->field()->name()] = table.in_force.size();
    status.set_overridden(status.overridden() + table.overridden.size());
    if (request.overrides()) add_overrides(*kind, table, status);
  }
  return status;
}

}  // namespace braid
