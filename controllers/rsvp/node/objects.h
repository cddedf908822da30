// Between the protocol's entries and the node's objects.
#pragma once

#include "braid/v1/config.pb.h"
#include "controllers/rsvp/protocol/fib.h"

namespace braid::rsvp {

std::string link_name(Ipv4 neighbor);
/// kNone unless `link_name` has made it.
Ipv4 neighbor_of_link(const std::string& name);

/// What one entry is on the node.
struct Placed {
  bool has_label_route = false;
  bool has_group = false;
  bool has_junction = false;
  std::string junction_link;  // any one
  controller::Names prefixes;
};

/// A tunnel is a junction of its name, with an IP route for each prefix. A multipath LSP is a
/// junction too. Any other LSP is a label route, with its bypass in a backup group.
Placed add_objects(const EntryKey& key, const Entry& entry, uint32_t version, v1::Config& to);
/// A junction that forwards nothing, for a tunnel that is down and that other owners' routes use.
Placed add_dead_end(const EntryKey& key, const Placed& old, uint32_t version, v1::Config& to);
/// What `old` has and `now` lacks, apart from the IP routes.
void add_leftovers(const EntryKey& key, const Placed& old, const Placed& now, v1::ObjectKeys& to);

struct Found {
  std::map<EntryKey, Entry> entries;  // with their FECs and next hops alone
  std::map<EntryKey, Placed> placed;
  uint32_t last_version = 0;
};
Found find_entries(const v1::Config& own);

}  // namespace braid::rsvp
