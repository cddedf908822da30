#include "control-shim/state/reports.h"
#include "control-shim/state/rules.h"

namespace braid {
namespace {

constexpr int kRoutesPerPage = 1000;

template <class Holder, class Report>
void add_next_hops(const StateParts& state, const Holder& holder, BucketTableId spread,
                   Report& report) {
  describe_next_hops(state, holder.next_hops(), spread, *report.mutable_next_hops());
  if (state.store.is_on_backup(spread)) report.set_active_backup_group(holder.backup_group());
}

template <class Object>
void describe_route(const StateParts& state, const Object& settings, Cell cell,
                    v1::RouteCounters& report) {
  const Tables& tables = state.store.tables();
  const Route& route = tables.route(cell);
  const Traffic traffic = state.store.counters().route(route.counter);
  report.set_packets(traffic.packets);
  report.set_bytes(traffic.bytes);
  if (route.has(Route::kPoliced)) {
    report.set_excess_packets(
        state.store.counters().route(tables.at<Policer>(route.policer)->excess_counter).packets);
  }
  report.set_group(settings.group());
  report.set_junction(settings.junction());
  if (!settings.junction().empty()) {
    *report.mutable_next_hops() = describe_junction(state, settings.junction(), false).next_hops();
    return;
  }
  if (settings.group().empty()) return add_next_hops(state, settings, route.buckets, report);
  add_next_hops(state, unpack<GroupKind>(state.objects.of<GroupKind>().at(settings.group())),
                route.buckets, report);
}

void add_route(const StateParts& state, const v1::LabelRoute& settings, v1::Counters& report) {
  v1::RouteCounters& route = *report.add_label_routes();
  route.set_label(settings.label());
  if (settings.has_pop()) *route.mutable_pop() = settings.pop();
  describe_route(state, settings, state.store.tables().find(Label{settings.label()}), route);
}

void add_route(const StateParts& state, const v1::IpRoute& settings, v1::Counters& report) {
  v1::RouteCounters& route = *report.add_ip_routes();
  route.set_prefix(settings.prefix());
  route.set_vrf(settings.vrf());
  describe_route(
      state, settings,
      state.store.published_route(state.installer.prefix_key(IpRouteKind::key(settings))), route);
}

void add_route(const StateParts& state, const v1::Junction& settings, v1::Counters& report) {
  *report.add_junctions() = describe_junction(state, settings.tunnel_id(), true);
}

template <class Kind, class Keys>
void add_named(const StateParts& state, const char* field, const Keys& keys, v1::Counters& report) {
  if (keys.size() > kRoutesPerPage)
    throw Problem(field, "a call takes up to " + std::to_string(kRoutesPerPage),
                  Problem::Kind::kTooLarge);
  for (const auto& given : keys) {
    const auto found = state.objects.of<Kind>().find(key_from(given));
    if (found == state.objects.of<Kind>().end()) {
      throw Problem(field, "there is no " + title<Kind>(key_from(given)), Problem::Kind::kNotFound);
    }
    add_route(state, unpack<Kind>(found->second), report);
  }
}

/// Returns where the next page starts, if there is one.
template <class Kind>
const Kind::Key* add_page(const StateParts& state, typename Shelf<Kind>::const_iterator each,
                          v1::Counters& report) {
  for (int count = 0; each != state.objects.of<Kind>().end(); ++each, ++count) {
    if (count == kRoutesPerPage) return &each->first;
    add_route(state, unpack<Kind>(each->second), report);
  }
  return nullptr;
}

void add_pages(const StateParts& state, const v1::CountersRequest& request, v1::Counters& report) {
  if (request.has_from_label()) {
    const auto first = state.objects.of<LabelRouteKind>().lower_bound(request.from_label());
    if (const uint32_t* next = add_page<LabelRouteKind>(state, first, report))
      report.set_next_label(*next);
  }
  if (request.has_from_junction()) {
    const auto first = state.objects.of<JunctionKind>().lower_bound(request.from_junction());
    if (const std::string* next = add_page<JunctionKind>(state, first, report))
      report.set_next_junction(*next);
  }
  if (request.has_from_ip_route()) {
    const Shelf<IpRouteKind>& routes = state.objects.of<IpRouteKind>();
    const auto first = request.from_ip_route().prefix().empty()
                           ? routes.begin()
                           : routes.lower_bound(key_from(request.from_ip_route()));
    if (const IpRouteKey* next = add_page<IpRouteKind>(state, first, report)) {
      report.mutable_next_ip_route()->set_vrf(next->vrf());
      report.mutable_next_ip_route()->set_prefix(next->prefix_text());
    }
  }
}

}  // namespace

void describe_next_hops(const StateParts& state,
                        const google::protobuf::RepeatedPtrField<v1::NextHop>& hops,
                        BucketTableId spread,
                        google::protobuf::RepeatedPtrField<v1::NextHopState>& report) {
  const BucketCounts buckets = state.store.buckets(spread);
  for (const v1::NextHop& hop : hops) {
    const uint16_t held = buckets[report.size()];
    v1::NextHopState& out = *report.Add();
    out.set_link(hop.link());
    out.set_tunnel(hop.tunnel());
    out.set_up(state.store.tables().adjacency(state.installer.link_of(hop)).up());
    out.set_share(share_of(hop));
    *out.mutable_labels() = hop.labels();
    if (hop.has_queue()) out.set_queue(hop.queue());
    out.set_fraction(out.up() ? static_cast<double>(held) / kBuckets : 0);
  }
}

void report_routes(const StateParts& state, const v1::CountersRequest& request,
                   v1::Counters& report) {
  add_named<LabelRouteKind>(state, "labels", request.labels(), report);
  add_named<IpRouteKind>(state, "ip_routes", request.ip_routes(), report);
  add_named<JunctionKind>(state, "junctions", request.junctions(), report);
  add_pages(state, request, report);
  if (request.groups()) {
    for (const auto& [name, packed] : state.objects.of<GroupKind>()) {
      v1::GroupState& group = *report.add_groups();
      group.set_name(name);
      add_next_hops(state, unpack<GroupKind>(packed), state.installer.group_id(name), group);
    }
  }
  if (request.pseudowires()) {
    for (const auto& [name, installed] : state.installer.pseudowires()) {
      v1::RouteCounters& route = *report.add_pseudowires();
      route.set_pseudowire(name);
      route.set_delivered_packets(state.store.counters().link(installed.circuit).packets);
      describe_route(state, unpack<PseudowireKind>(state.objects.of<PseudowireKind>().at(name)),
                     installed.route, route);
    }
  }
}

}  // namespace braid
