#pragma once

#include "controllers/frr/objects.h"
#include "controllers/frr/vty.h"
#include "controllers/linux_view.h"

namespace braid::frr {

inline constexpr std::string_view kBackupGroupPrefix = "frr-backup-";

/// zebra's hops as Braid's, with the links and the backup group that they need.
struct NextHops {
  /// Into a route, a group or a pseudowire.
  void describe(auto& object) const {
    *object.mutable_next_hops() = hops;
    object.set_backup_group(backup_group);
  }

  google::protobuf::RepeatedPtrField<v1::NextHop> hops;
  std::string backup_group;
  std::vector<Held> uses;
  std::string problem;  // if there are no hops
};

/// Of the hops, those that Braid can take. Each gets the `inner` labels under its own. A backup
/// counts only if it is for these very hops, since it is read later than they are.
NextHops make_next_hops(const std::vector<Hop>& hops, const Backup* backup, const Labels& inner,
                        const LinuxView& linux_view, Objects& objects);

/// One that gets no traffic, for what must keep its port although it leads nowhere.
NextHops make_dead_end(const std::string& port, Objects& objects);

}  // namespace braid::frr
