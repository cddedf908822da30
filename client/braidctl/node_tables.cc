#include "client/braidctl/node_tables.h"

#include <fmt/format.h>

#include <map>

#include "client/braidctl/counter_tables.h"
#include "client/owner.h"

namespace braid::ctl {
namespace {

std::string decimal(const v1::ElectionId& id) {
  return fmt::format("{}", __uint128_t{id.high()} << 64 | id.low());
}

/// Such as `2 groups, 10 label_routes`.
std::string objects_of(const v1::Owner& owner) {
  std::string text;
  for (const auto& [kind, count] : std::map(owner.objects().begin(), owner.objects().end())) {
    if (count == 0) continue;
    text += fmt::format("{}{} {}", text.empty() ? "" : ", ", count,
                        count == 1 ? kind.substr(0, kind.size() - 1) : kind);
  }
  return text.empty() ? "none" : text;
}

}  // namespace

Table node_table(const v1::Status& status) {
  Table table({"", ""});
  if (!status.name().empty()) table.add({"name", status.name()});
  table.add({"version", status.version()});
  table.add({"uptime", fmt::format("{} s", status.uptime_seconds())});
  if (status.draining()) table.add({"draining", "yes"});
  table.add({"revision", std::to_string(status.revision())});
  if (status.has_election_id()) table.add({"election ID", decimal(status.election_id())});
  if (!status.resync_id().empty()) table.add({"resynchronising", status.resync_id()});
  if (!std::ranges::all_of(status.owners(), is_default_owner, &v1::Owner::name))
    table.add({"owners", fmt::format("{}; see `show owners`", status.owners_size())});
  if (status.overridden() > 0) {
    table.add({"overridden",
               fmt::format("{} of the file's objects; see `show overrides`", status.overridden())});
  }
  table.add({"instruction set", status.instruction_set()});
  table.add({"hugepages", status.hugepages() ? "yes" : "no"});
  table.add({"buffers", fmt::format("{} of {} in use", status.buffers_in_use(), status.buffers())});
  for (const auto& [kind, count] : std::map(status.objects().begin(), status.objects().end()))
    table.add({kind, std::to_string(count)});
  return table;
}

Table owners_table(const v1::Status& status) {
  Table table({"OWNER", ">PREFERENCE", ">ELECTION ID", "RESYNCHRONISING", "OBJECTS"});
  for (const v1::Owner& owner : status.owners()) {
    table.add({owner.name(), std::to_string(owner.preference()),
               owner.has_election_id() ? decimal(owner.election_id()) : "", owner.resync_id(),
               objects_of(owner)});
  }
  return table;
}

Table overrides_table(const v1::Status& status) {
  Table table({"OBJECT OF THE FILE", "THROUGH THE API"});
  for (const v1::Override& each : status.overrides())
    table.add({each.object(), each.deleted() ? "deleted" : "changed"});
  const auto listed = static_cast<uint64_t>(status.overrides_size());
  if (status.overridden() > listed)
    table.add({fmt::format("and {} more", status.overridden() - listed)});
  return table;
}

Table history_table(const v1::History& history) {
  const bool any_waits = std::ranges::any_of(history.batches(), &v1::PastBatch::has_undo_unix_ms);
  Table table({">REVISION", "TIME", "OWNER", "CHANGES", any_waits ? "UNCONFIRMED" : ""});
  for (const v1::PastBatch& batch : history.batches()) {
    const uint64_t more =
        batch.created() + batch.updated() + batch.deleted() - batch.changes_size();
    std::string changes = fmt::format("{}", fmt::join(batch.changes(), ", "));
    if (more > 0) changes += fmt::format(" and {} more", more);
    table.add({std::to_string(batch.revision()), time_of(batch.unix_time_ms()), batch.owner(),
               changes.empty() ? "the owner's preference" : changes,
               batch.has_undo_unix_ms() ? "is undone at " + time_of(batch.undo_unix_ms()) : ""});
  }
  return table;
}

}  // namespace braid::ctl
