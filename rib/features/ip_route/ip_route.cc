#include "rib/features/ip_route/ip_route.h"

#include "common/addresses.h"
#include "rib/features/fec/fec.h"
#include "rib/features/ip_route/longest_match.h"
#include "rib/features/route/rules.h"
#include "rib/model/pages.h"

namespace braid {
namespace {

PrefixKey prefix_key(const State& state, const Key& key, Version version) {
  const VrfPrefix parts{key.bytes()};
  const IpPrefix prefix = parts.prefix();
  return PrefixKey::of(vrf_id(state, parts.vrf(), version), prefix.address, prefix.length);
}

void spell_out(const Key& key, v1::IpRouteKey& out) {
  const VrfPrefix parts{key.bytes()};
  out.set_vrf(parts.vrf());
  out.set_prefix(parts.prefix_text());
}

bool has_next_hops(const v1::IpRoute& route) {
  return route.discard() == v1::DISCARD_NONE && !route.has_lookup() && !route.local();
}

void check_without_next_hops(v1::IpRoute& route) {
  const char* own = route.has_lookup() ? "lookup" : "discard";
  if (route.local()) own = "local";
  std::vector<const google::protobuf::FieldDescriptor*> given;
  v1::IpRoute::GetReflection()->ListFields(route, &given);
  for (const auto* field : given) {
    if (field->name() != own && field->name() != "prefix" && field->name() != "vrf" &&
        field->name() != "description")
      throw Problem(field->name(), fmt::format("it cannot stand beside {}", own));
  }
  if (!route.has_lookup()) return;
  route.mutable_lookup()->set_vrf(canonical_vrf(route.lookup().vrf()));
  if (route.lookup().vrf() == route.vrf()) throw Problem("lookup.vrf", "it is the route's own");
}

Action action_of(const v1::IpRoute& route) {
  if (route.local()) return Action::kLocal;
  if (route.has_lookup())
    return route.lookup().connected() ? Action::kLookUpConnected : Action::kLookUp;
  if (route.discard() == v1::DISCARD_UNREACHABLE) return Action::kUnreachable;
  return route.discard() == v1::DISCARD_PROHIBIT ? Action::kProhibit : Action::kBlackhole;
}

RouteSpec spec_of(State& state, const v1::IpRoute& route) {
  if (!has_next_hops(route))
    return {.action = action_of(route), .operand = raw(vrf_id(state, route.lookup().vrf()))};
  const Capabilities& node = state.drafted->capabilities;
  const Forwarding forwarding(route);
  RouteSpec spec = forwarding.draft(state, route.vrf() + route.prefix());
  spec.features |= feature_if(route.ttl_model() != v1::TTL_MODEL_UNIFORM, Route::kPipeTtl) |
                   feature_if(route.has_tc(), Route::kPropagateTc);
  if (route.has_tc()) spec.fixed_tc = route.tc();
  // Whether later nodes may look at the IP header has no bearing on what the entropy label holds.
  spec.keys = {.flags = (spec.features & Route::kPushPair) != 0 ? node.widest.flags
                                                                : node.keys_for(spec.lsp).flags,
               .start = KeyPolicy::Start::kIp};
  forwarding.choose_hash(
      spec, node.oa_depth_of(spec.lsp) == 1 || (spec.keys.flags & ~KeyPolicy::kEntropyLabel) == 0);
  return spec;
}

void tell_lsp_ping(State& state, const PrefixKey& prefix, bool is_local) {
  if (prefix.vrf == VrfId::kDefault)
    state.tables.mailbox().fecs().set_local({prefix.address(), prefix.length}, is_local);
}

struct IpRouteKind final : KindOf<v1::IpRoute> {
  constexpr IpRouteKind()
      : KindOf({.name = "ip_route",
                .number = v1::Config::kIpRoutesFieldNumber,
                .key_field = "prefix",
                .limit = kMaxIpRoutes,
                .holding = Holding::kRanked}) {}

  Key key(const v1::IpRoute& route) const override {
    return VrfPrefix::of(route.vrf(), route.prefix()).bytes;
  }
  std::string key_text(const Key& key) const override {
    const VrfPrefix parts{key.bytes()};
    const std::string prefix = parts.is_valid() ? parts.prefix_text() : quote(parts.prefix_text());
    return parts.vrf().empty() ? prefix : prefix + " in " + quote(parts.vrf());
  }
  void read_keys(const v1::ObjectKeys& keys, TakeKey take) const override {
    for (const v1::IpRouteKey& given : keys.ip_routes()) take(ip_route_key(given));
  }
  void write_key(const Key& key, v1::ObjectKeys& keys) const override {
    spell_out(key, *keys.add_ip_routes());
  }
  void check_key(const Key& deleted) const override {
    if (const VrfPrefix parts{deleted.bytes()}; !parts.is_valid())
      parse_network("prefix", parts.prefix_text());
  }

  void admit(Message& object, Batch& batch) const override {
    constexpr size_t kMostWarnings = 10;
    const std::string& prefix = static_cast<v1::IpRoute&>(object).prefix();
    const bool lacks_length = prefix.find('/') == std::string::npos;
    KindOf::admit(object, batch);
    if (lacks_length && batch.warnings.size() < kMostWarnings)
      batch.warnings.push_back(title(key_of(object)) +
                               " was given no length, so it is a route to one host");
  }

  void check(v1::IpRoute& route) const override {
    route.set_prefix(format_prefix(parse_network("prefix", route.prefix())));
    route.set_vrf(canonical_vrf(route.vrf()));
    if (!has_next_hops(route)) return check_without_next_hops(route);
    require_range("tc", route.tc(), 0, 7);
    check_forwarding(Forwarding(route), false);
    binding_of(route);
  }

  void relate(const v1::IpRoute& route, Relations& relations) const override {
    relations.uses(kVrfs, route.vrf());
    relations.uses(kVrfs, route.lookup().vrf());
    relate_forwarding(Forwarding(route), {}, relations);
  }

  void check_in(const View& view, const v1::IpRoute& route) const override {
    view.require_if_named(kVrfs, "vrf", route.vrf());
    view.require_if_named(kVrfs, "lookup.vrf", route.lookup().vrf());
    check_forwarding_in(view, Forwarding(route), {});
  }

  void install(State& state, const v1::IpRoute& route) const override {
    const PrefixKey prefix = prefix_key(state, key(route), Version::kDraft);
    state.tables.set_route(prefix, spec_of(state, route));
    tell_lsp_ping(state, prefix, route.local());
  }

  void remove(State& state, const Key& key) const override {
    const PrefixKey prefix = prefix_key(state, key, Version::kDraft);
    state.tables.erase_route(prefix);
    tell_lsp_ping(state, prefix, false);
  }

  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    const auto add = [&](const Packed& packed) {
      const v1::IpRoute route = unpack(packed);
      const Key own = key(route);
      v1::RouteCounters& out = *counters.add_ip_routes();
      out.set_prefix(route.prefix());
      out.set_vrf(route.vrf());
      out.set_discard(route.discard());
      out.set_local(route.local());
      if (route.has_lookup()) *out.mutable_lookup() = route.lookup();
      Forwarding(route).describe(state, published_ip_route(state, own), out);
      describe_owners(state.objects, *this, own, out);
      return true;
    };
    add_exact_matches(state.objects, request, add, counters);
    add_longest_matches(state.objects, request, add, counters);
    if (!request.has_from_ip_route()) return;
    const v1::IpRouteKey& from = request.from_ip_route();
    if (const Key* next =
            add_page(state.objects, *this, from.prefix().empty() ? Key() : ip_route_key(from), add))
      spell_out(*next, *counters.mutable_next_ip_route());
  }
} constexpr kIpRouteKind;

}  // namespace

const KindOf<v1::IpRoute>& kIpRoutes = kIpRouteKind;

Cell published_ip_route(const State& state, const Key& key) {
  return state.tables.published_route(prefix_key(state, key, Version::kPublished));
}

}  // namespace braid
