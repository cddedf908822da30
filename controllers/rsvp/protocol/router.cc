#include "controllers/rsvp/protocol/router.h"

#include <fmt/core.h>

namespace braid::rsvp {

Router::Router(Context given, IpRoutes ip_routes)
    : context(std::move(given)),
      fib(context.settings),
      lsr(context, database, fib, tunnels, std::move(ip_routes)),
      tunnels(context, lsr, fib) {
  context.epoch = context.random() & 0xFF'FFFF;
}

void Router::recover(std::map<EntryKey, Entry> entries, const std::vector<Ipv4>& neighbors) {
  for (const Ipv4 neighbor : neighbors) lsr.neighbors().meet(neighbor);
  if (entries.empty()) return;
  context.log(
      fmt::format("recovering {} labels and tunnels that the node has kept", entries.size()));
  context.has_kept_state = true;
  fib.keep(std::move(entries));
  lsr.set_recovering(true);
  end_of_recovery_ = context.now + context.settings.recovery;
}

void Router::configure(Settings settings) {
  if (settings == context.settings) return;
  const Settings before = std::exchange(context.settings, std::move(settings));
  lsr.review(before);
}

Ms Router::run() {
  if (end_of_recovery_ && context.now >= *end_of_recovery_) {
    context.log(fmt::format("the recovery is over, and {} were not claimed", fib.kept().size()));
    end_of_recovery_.reset();
    fib.end_recovery();
    lsr.set_recovering(false);
  }
  lsr.neighbors().check();
  lsr.reconcile();
  const bool has_more = tunnels.run();
  lsr.reconcile();
  lsr.neighbors().flush();
  if (has_more) return Ms(0);
  return lsr.neighbors().is_busy() ? Ms(5) : std::min(Ms(50), context.settings.hello / 4);
}

/// RFC 3630 §2.4 allows one top-level TLV in each.
std::map<uint32_t, TeLsa> Router::lsas_for(const std::map<Ipv4, Ipv4>& neighbors) const {
  const Settings& settings = context.settings;
  std::map<uint32_t, TeLsa> lsas = {{0, {.router_address = settings.router_id}},
                                    {1, {.multipath = settings.multipath}}};
  for (const auto& [neighbor, its_id] : neighbors) {
    const std::optional<Unreserved> unreserved = lsr.unreserved_toward(neighbor);
    const Interface* interface = settings.interface_toward(neighbor);
    if (!unreserved || interface == nullptr || settings.is_draining) continue;
    TeLink link{.link_id = its_id,
                .local = interface->address_toward(neighbor),
                .remote = neighbor,
                .metric = interface->metric,
                .bandwidth_mbps = interface->bandwidth_mbps,
                .colors = interface->colors,
                .risks = interface->risks};
    if (interface->bandwidth_mbps != kUnlimited) link.unreserved = unreserved;
    if (interface->multipath != settings.multipath) link.multipath = interface->multipath;
    // The same instance in every run. Older routers take only 16 bits of it.
    auto instance = static_cast<uint16_t>(raw(neighbor));
    while (lsas.contains(instance)) ++instance;
    lsas[instance].links = {std::move(link)};
  }
  return lsas;
}

}  // namespace braid::rsvp
