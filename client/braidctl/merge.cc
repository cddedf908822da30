#include "client/braidctl/merge.h"

#include <map>

#include "common/addresses.h"
#include "common/files/config_file.h"
#include "common/problem.h"

namespace braid::ctl {
namespace {

std::string merge_key(const auto& named) { return named.name(); }
std::string merge_key(const v1::Junction& junction) { return junction.tunnel_id(); }
std::string merge_key(const v1::LabelRoute& route) { return std::to_string(route.label()); }

std::string merge_key(const v1::IpRoute& route) {
  try {
    return format_prefix(parse_prefix("", route.prefix())) + " " +
           (route.vrf() == "default" ? "" : route.vrf());
  } catch (const Problem&) {
    return "";  // the node says what is wrong, and where
  }
}

/// Calls `visit` with the two lists of each kind. A label binding has nothing to merge.
void for_each_list(v1::Config& own, const v1::Config& other, auto visit) {
  visit(*own.mutable_ports(), other.ports());
  visit(*own.mutable_vrfs(), other.vrfs());
  visit(*own.mutable_interfaces(), other.interfaces());
  visit(*own.mutable_links(), other.links());
  visit(*own.mutable_tunnels(), other.tunnels());
  visit(*own.mutable_groups(), other.groups());
  visit(*own.mutable_junctions(), other.junctions());
  visit(*own.mutable_pseudowires(), other.pseudowires());
  visit(*own.mutable_label_routes(), other.label_routes());
  visit(*own.mutable_ip_routes(), other.ip_routes());
}

}  // namespace

uint64_t put_merged(Client& client, const ConfigFile& file, v1::ApplyRequest& request) {
  v1::Config& objects = *request.mutable_put();
  objects.Clear();
  file.read([&](const v1::Config& part) { objects.MergeFrom(part); });
  std::multimap<std::pair<const void*, std::string>, int> places;  // by list and key
  for_each_list(objects, objects, [&](const auto& list, const auto&) {
    for (int n = 0; n < list.size(); ++n) places.insert({{&list, merge_key(list[n])}, n});
  });

  grpc::ClientContext context;
  v1::ReadRequest wanted;
  wanted.set_owner(request.owner().empty() ? "default" : request.owner());
  const auto reader = client.stub().Read(&context, wanted);
  uint64_t revision = 0;
  for (v1::ReadResponse part; reader->Read(&part);) {
    revision = part.revision();
    if (objects.has_node() && part.config().has_node())
      *objects.mutable_node() = part.config().node();
    for_each_list(objects, part.config(), [&](auto& list, const auto& present) {
      for (const auto& object : present) {
        for (auto [each, end] = places.equal_range({&list, merge_key(object)}); each != end; ++each)
          list[each->second] = object;
      }
    });
  }
  client.require(reader->Finish(), context);
  file.read_over(objects);
  return revision;
}

}  // namespace braid::ctl
