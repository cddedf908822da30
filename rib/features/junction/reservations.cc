#include "rib/features/junction/reservations.h"

#include <fmt/format.h>

#include "rib/features/junction/shape.h"

namespace braid {
namespace {

constexpr Index kReservedIn;
constexpr Index kReservedOut;

struct InstalledReservations : Installed<std::string, Reserved> {};

double in_mbps(int64_t bits) { return static_cast<double>(bits) / 1e6; }

Reserved total_on(const std::string& link, const Plan& plan) {
  return {plan.index().count(kReservedIn, link), plan.index().count(kReservedOut, link)};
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
                  incoming ? "in from" : "out on", kLinks.title(link), std::max(left, 0.0)),
      Problem::Kind::kConflict)
      .refusing(std::move(ids));
}

}  // namespace

void reserve(const v1::Junction& latest, ActiveJunction& active) {
  std::map<std::string, Reserved> reserved = Shape(latest).reserved;
  for (const auto& [link, old] : Shape(active.in_force()).reserved)
    reserved[link] = {std::max(reserved[link].in, old.in), std::max(reserved[link].out, old.out)};
  active.clear_reservations();
  for (const auto& [link, amount] : reserved) {
    if (amount.in == 0 && amount.out == 0) continue;
    internal::Reservation& reservation = *active.add_reservations();
    reservation.set_link(link);
    reservation.set_in_bps(amount.in);
    reservation.set_out_bps(amount.out);
  }
}

void relate_reservations(const ActiveJunction& active, Relations& relations) {
  for (const internal::Reservation& reservation : active.reservations()) {
    relations.counts(kReservedIn, reservation.link(), reservation.in_bps());
    relations.counts(kReservedOut, reservation.link(), reservation.out_bps());
  }
}

void require_room(const Plan& plan, const v1::Junction& junction) {
  for (const auto& [name, own] : Shape(junction).reserved) {
    const v1::Link link = kLinks.unpack(plan.require(kLinks, "link", name));
    if (!link.has_bandwidth_mbps()) continue;
    const Reserved total = total_on(name, plan);
    for (const auto direction : {&Reserved::in, &Reserved::out}) {
      if (own.*direction == 0 || in_mbps(total.*direction) <= link.bandwidth_mbps()) continue;
      refuse(junction, name, direction == &Reserved::in, in_mbps(own.*direction),
             link.bandwidth_mbps() - in_mbps(total.*direction - own.*direction));
    }
  }
}

void verify_capacities(Plan& plan) {
  plan.attempt_each(kLinks, [&](const Key& key, Change& change) {
    if (change.deletes()) return;
    const v1::Link link = kLinks.unpack(change.object);
    const Reserved total = total_on(key.bytes(), plan);
    const double reserved = in_mbps(std::max(total.in, total.out));
    if (link.has_bandwidth_mbps() && reserved > link.bandwidth_mbps())
      throw Problem("bandwidth_mbps", fmt::format("junctions have reserved {} Mb/s", reserved),
                    Problem::Kind::kConflict);
  });
}

void install_reservations(State& state, const Plan& plan) {
  auto& installed = state.part<InstalledReservations>();
  for (const auto& [link, count] : plan.index().changed_counts(kReservedIn)) {
    const Reserved total = installed.edit(link) = total_on(link, plan);
    if (total.in == 0 && total.out == 0) installed.erase(link);
  }
}

void report_reservations(const State& state, v1::Counters& report) {
  for (v1::LinkCounters& link : *report.mutable_links()) {
    const Reserved* total =
        state.part<InstalledReservations>().find(link.name(), Version::kPublished);
    if (total == nullptr) continue;
    link.set_reserved_in_mbps(in_mbps(total->in));
    link.set_reserved_out_mbps(in_mbps(total->out));
  }
}

}  // namespace braid
