#include "controllers/frr/next_hops.h"

#include <fmt/core.h>
#include <spdlog/spdlog.h>

#include "common/addresses.h"

namespace braid::frr {
namespace {

constexpr int kMaxNextHops = 64;

void add_hop(const Hop& hop, const Labels& inner, const LinuxView& linux_view, Objects& objects,
             NextHops& to) {
  const unsigned index =
      hop.interface == 0 && hop.gateway ? linux_view.interface_toward(*hop.gateway) : hop.interface;
  const std::optional<LinuxView::Place> place = linux_view.place_of(index);
  if (!place || !hop.gateway) {
    to.problem =
        fmt::format(fmt::runtime(place ? "it has no gateway on {}" : "interface {} is not Braid's"),
                    linux_view.name_of(index));
    return;
  }
  if (*hop.gateway == IpAddress{{169, 254, 0, 1}}) {
    to.problem = "zebra hides its IPv6 gateway; configure `fpm use-next-hop-groups`";
    return;
  }
  if (to.hops.size() == kMaxNextHops) {
    static bool has_warned = false;
    if (!std::exchange(has_warned, true))
      spdlog::warn("some routes have more than {0} next hops, and get their first {0}",
                   kMaxNextHops);
    return;
  }
  v1::Config config;
  v1::Link& link = *config.add_links();
  link.set_neighbor(format_ip(*hop.gateway));
  link.set_name(fmt::format("frr-{}-{}", linux_view.name_of(index), link.neighbor()));
  place->describe(link);

  v1::NextHop& next = *to.hops.Add();
  next.set_link(link.name());
  if (hop.weight != 1) next.set_share(hop.weight);
  for (const Labels* labels : {&hop.labels, &inner})
    next.mutable_labels()->Add(labels->begin(), labels->end());
  to.uses.push_back(objects.hold(Kind::kLink, next.link(), std::move(config)));
}

bool is_for(const Backup& backup, const std::vector<Hop>& hops) {
  return std::ranges::all_of(
      hops, [&](const Hop& hop) { return hop.gateway && backup.primaries.contains(*hop.gateway); });
}

}  // namespace

NextHops make_next_hops(const std::vector<Hop>& hops, const Backup* backup, const Labels& inner,
                        const LinuxView& linux_view, Objects& objects) {
  NextHops made;
  for (const Hop& hop : hops) add_hop(hop, inner, linux_view, objects, made);
  if (made.hops.empty()) return made;
  made.problem.clear();
  if (backup == nullptr || !is_for(*backup, hops)) return made;

  NextHops repair;
  for (const Hop& hop : backup->hops) add_hop(hop, inner, linux_view, objects, repair);
  if (repair.hops.empty()) return made;
  // Named by its contents, so that routes share it and it never changes under one.
  v1::Config config;
  v1::Group& group = *config.add_groups();
  repair.describe(group);
  made.backup_group = fmt::format("{}{:016x}", kBackupGroupPrefix,
                                  std::hash<std::string>()(group.SerializeAsString()));
  group.set_name(made.backup_group);
  made.uses.push_back(objects.hold(Kind::kBackupGroup, made.backup_group, std::move(config),
                                   std::move(repair.uses)));
  return made;
}

NextHops make_dead_end(const std::string& port, Objects& objects) {
  v1::Config config;
  v1::Link& link = *config.add_links();
  link.set_name("frr-nowhere-" + port);
  link.set_port(port);
  link.set_mac("02:00:00:00:00:00");
  NextHops made;
  v1::NextHop& hop = *made.hops.Add();
  hop.set_link(link.name());
  hop.set_share(0);
  hop.add_labels(16);
  made.uses.push_back(objects.hold(Kind::kLink, hop.link(), std::move(config)));
  return made;
}

}  // namespace braid::frr
