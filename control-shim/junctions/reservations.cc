#include "control-shim/junctions/reservations.h"

#include <fmt/format.h>

#include "control-shim/junctions/shape.h"

namespace braid {
namespace {

double in_mbps(int64_t bits) { return static_cast<double>(bits) / 1e6; }

Reserved total_on(const std::string& link, const Objects& objects, const Plan& plan) {
  Reserved total;
  for (const Reservations* part : {&objects.reserved, &plan.reserved_changes}) {
    if (const auto found = part->find(link); found != part->end())
      total = {total.in + found->second.in, total.out + found->second.out};
  }
  return total;
}

void add(Reservations& totals, const Packed& crossing, int sign) {
  const internal::Crossing unpacked = unpack<CrossingKind>(crossing);
  for (const internal::Reservation& reservation : unpacked.reservations()) {
    totals[reservation.link()].in += sign * reservation.in_bps();
    totals[reservation.link()].out += sign * reservation.out_bps();
  }
}

/// Equi-bandwidth sub-LSPs share one reservation, so none of those on the link can be kept.
[[noreturn]] void refuse(const v1::Junction& junction, const std::string& link, bool incoming,
                         double wanted, double left) {
  std::vector<uint32_t> ids;
  for (const v1::SubLsp& sub_lsp : junction.sub_lsps()) {
    if ((incoming ? local_link_of(sub_lsp.upstream()) : sub_lsp.downstream_link()) == link)
      ids.push_back(sub_lsp.id());
  }
  const std::string who =
      ids.empty() ? "it needs" : fmt::format("sub-LSPs {} need", fmt::join(ids, ", "));
  throw Problem(
      ids.empty() ? "bandwidth_mbps" : "sub_lsps",
      fmt::format("{} {} Mb/s {} {}, which has {} Mb/s left", who, wanted,
                  incoming ? "in from" : "out on", title<LinkKind>(link), std::max(left, 0.0)),
      Problem::Kind::kConflict)
      .refusing(std::move(ids));
}

}  // namespace

void reserve(const v1::Junction& latest, internal::Crossing& crossing) {
  std::map<std::string, Reserved> reserved = Shape(latest).reserved;
  for (const auto& [link, old] : Shape(crossing.in_force()).reserved)
    reserved[link] = {std::max(reserved[link].in, old.in), std::max(reserved[link].out, old.out)};
  crossing.clear_reservations();
  for (const auto& [link, amount] : reserved) {
    if (amount.in == 0 && amount.out == 0) continue;
    internal::Reservation& reservation = *crossing.add_reservations();
    reservation.set_link(link);
    reservation.set_in_bps(amount.in);
    reservation.set_out_bps(amount.out);
  }
}

void tally_reservations(const Objects& objects, Plan& plan) {
  for (const auto& [id, change] : plan.batch.of<CrossingKind>()) {
    if (const auto old = objects.of<CrossingKind>().find(id);
        old != objects.of<CrossingKind>().end())
      add(plan.reserved_changes, old->second, -1);
    if (!change.deletes()) add(plan.reserved_changes, change.object, +1);
  }
}

void require_room(const View& view, const Objects& objects, const Plan& plan,
                  const v1::Junction& junction) {
  if (!plan.batch.of<JunctionKind>().contains(junction.tunnel_id())) return;
  for (const auto& [name, own] : Shape(junction).reserved) {
    const v1::Link link = unpack<LinkKind>(view.require<LinkKind>("link", name));
    if (!link.has_bandwidth_mbps()) continue;
    const Reserved total = total_on(name, objects, plan);
    for (const auto direction : {&Reserved::in, &Reserved::out}) {
      if (own.*direction == 0 || in_mbps(total.*direction) <= link.bandwidth_mbps()) continue;
      refuse(junction, name, direction == &Reserved::in, in_mbps(own.*direction),
             link.bandwidth_mbps() - in_mbps(total.*direction - own.*direction));
    }
  }
}

void require_capacities(const View& view, const Objects& objects, const Plan& plan) {
  view.for_each<LinkKind>(View::Part::kPut, [&](const v1::Link& link) {
    const Reserved total = total_on(link.name(), objects, plan);
    const double reserved = in_mbps(std::max(total.in, total.out));
    if (link.has_bandwidth_mbps() && reserved > link.bandwidth_mbps())
      throw Problem("bandwidth_mbps", fmt::format("junctions have reserved {} Mb/s", reserved),
                    Problem::Kind::kConflict);
  });
}

}  // namespace braid
