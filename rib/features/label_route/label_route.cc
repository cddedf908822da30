#include "rib/features/label_route/label_route.h"

#include "rib/features/fec/fec.h"
#include "rib/features/junction/labels.h"
#include "rib/features/pseudowire/pseudowire.h"
#include "rib/features/route/rules.h"
#include "rib/features/vrf/vrf.h"
#include "rib/model/pages.h"

namespace braid {
namespace {

void check_pop(v1::LabelRoute& route) {
  v1::LabelRoute rest = route;
  rest.clear_label();
  rest.clear_pop();
  rest.clear_description();
  rest.clear_fec();
  binding_of(route);
  rest.clear_ttl_model();
  rest.clear_propagate_tc();
  std::vector<const google::protobuf::FieldDescriptor*> others;
  v1::LabelRoute::GetReflection()->ListFields(rest, &others);
  if (!others.empty())
    throw Problem(others[0]->name(), "it cannot stand beside pop, since the LSP ends here");

  route.mutable_pop()->set_vrf(canonical_vrf(route.pop().vrf()));
  if (!route.pop().vrf().empty() && !route.pop().pseudowire().empty())
    throw Problem("pop", "it has a vrf or a pseudowire, not both");
}

HopNeeds needs_of(const v1::LabelRoute& route) {
  return {.pseudowire_label = route.has_stitch(),
          .spreads_frames = route.stitch().flow_label() == v1::FLOW_LABEL_RECOMPUTE,
          .no_php = route.ttl_model() == v1::TTL_MODEL_PIPE};  // RFC 3443 §3.3
}

RouteSpec swap_spec(State& state, const v1::LabelRoute& route) {
  const Capabilities& node = state.drafted->capabilities;
  const Forwarding forwarding(route);
  RouteSpec spec = forwarding.draft(state, std::to_string(route.label()));
  const bool recomputes = route.stitch().flow_label() == v1::FLOW_LABEL_RECOMPUTE;
  const bool renews = route.stitch().flow_label() != v1::FLOW_LABEL_KEEP;
  spec.features |= feature_if(route.ttl_model() != v1::TTL_MODEL_UNIFORM, Route::kPipeTtl) |
                   feature_if(route.pop_entropy_label(), Route::kPopPair) |
                   feature_if(route.propagate_tc(), Route::kPropagateTc) |
                   feature_if(route.has_stitch(), Route::kStitch) |
                   feature_if(renews, Route::kFlowLabel);
  spec.keys = node.keys_for(spec.lsp);
  if (route.has_stitch()) spec.keys.ip_depth = 0;
  if (recomputes) {
    spec.keys = {.flags = node.widest.flags,
                 .start = route.stitch().control_word() ? KeyPolicy::Start::kControlWordPseudowire
                                                        : KeyPolicy::Start::kPseudowire};
  }
  // A flow label from the frame would reorder the aggregates that a junction carries.
  const uint8_t oa_depth = node.oa_depth_of(spec.lsp);
  if ((spec.features & Route::kPushPair) != 0 || route.has_entropy() || renews ||
      (!route.junction().empty() && spec.lsp.oa_depth == 1))
    forwarding.choose_hash(spec, oa_depth == 1 || (oa_depth > 1 && recomputes));
  return spec;
}

RouteSpec pop_spec(const State& state, const v1::LabelRoute& route) {
  if (const std::string& name = route.pop().pseudowire(); !name.empty()) {
    return {
        .features = Route::kEndsPseudowire,
        .keys = {.max_depth = 2},  // with the flow label, so that workers can share a pseudowire
        .next_hops = {
            .hops = {{.link = state.part<InstalledPseudowires>().drafted(name).circuit}}}};
  }
  return {.action = Action::kPop,
          .features = feature_if(route.ttl_model() != v1::TTL_MODEL_UNIFORM, Route::kPipeTtl) |
                      feature_if(route.propagate_tc(), Route::kPropagateTc),
          .operand = raw(vrf_id(state, route.pop().vrf()))};
}

struct LabelRouteKind final : KindOf<v1::LabelRoute> {
  constexpr LabelRouteKind()
      : KindOf({.name = "label_route",
                .number = v1::Config::kLabelRoutesFieldNumber,
                .key_field = "label",
                .limit = kLabelCount,
                .holding = Holding::kRanked}) {}

  Key key(const v1::LabelRoute& route) const override { return Key(route.label()); }
  std::string key_text(const Key& key) const override { return std::to_string(key.number()); }
  void read_keys(const v1::ObjectKeys& keys, TakeKey take) const override {
    for (const uint32_t label : keys.label_routes()) take(Key(label));
  }
  void write_key(const Key& key, v1::ObjectKeys& keys) const override {
    keys.add_label_routes(key.number());
  }

  void check(v1::LabelRoute& route) const override {
    require_range("label", route.label(), kFirstOrdinaryLabel, kLabelCount - 1);
    if (route.has_pop()) return check_pop(route);
    if (route.next_hops().empty() && route.group().empty() && route.junction().empty())
      throw Problem("next_hops", "a route needs exactly one of next_hops, group, junction and pop");
    const bool recomputes = route.stitch().flow_label() != v1::FLOW_LABEL_KEEP;
    if (route.stitch().flow_label() == v1::FLOW_LABEL_RECOMPUTE && route.multipath().oa_depth() > 1)
      throw Problem("stitch.flow_label", "recompute would reorder the ordered aggregates inside");
    check_forwarding(Forwarding(route), recomputes);
    binding_of(route);
  }

  void relate(const v1::LabelRoute& route, Relations& relations) const override {
    if (!route.has_pop()) return relate_forwarding(Forwarding(route), needs_of(route), relations);
    relations.uses(kVrfs, route.pop().vrf());
    relations.uses(kPseudowires, route.pop().pseudowire());
  }

  void check_in(const View& view, const v1::LabelRoute& route) const override {
    require_unclaimed(view, route.label());
    if (!route.has_pop()) return check_forwarding_in(view, Forwarding(route), needs_of(route));
    view.require_if_named(kVrfs, "pop.vrf", route.pop().vrf());
    view.require_if_named(kPseudowires, "pop.pseudowire", route.pop().pseudowire());
  }

  /// A junction may take the label in the same batch.
  void vacate(State& state, const Plan& plan) const override {
    for (const auto& [key, object] : plan.edits(*this)) {
      if (!object) vacate_label(state, Label{key.number()});
    }
  }
  void remove(State& /*state*/, const Key& /*vacated*/) const override {}

  void install(State& state, const v1::LabelRoute& route) const override {
    const Label label{route.label()};
    state.tables.set_route(label,
                           route.has_pop() ? pop_spec(state, route) : swap_spec(state, route));
    state.tables.mailbox().fecs().set(label, binding_of(route));
  }

  void report(const State& state, const v1::CountersRequest& request,
              v1::Counters& counters) const override {
    const auto add = [&](const Packed& packed) {
      const v1::LabelRoute route = unpack(packed);
      v1::RouteCounters& out = *counters.add_label_routes();
      out.set_label(route.label());
      if (route.has_pop()) *out.mutable_pop() = route.pop();
      Forwarding(route).describe(state, state.tables.published_route(Label{route.label()}), out);
      describe_owners(state.objects, *this, key(route), out);
      return true;
    };
    add_named(
        state.objects, *this, "labels", request.labels(), [](uint32_t label) { return Key(label); },
        add);
    if (!request.has_from_label()) return;
    if (const Key* next = add_page(state.objects, *this, Key(request.from_label()), add))
      counters.set_next_label(next->number());
  }
} constexpr kLabelRouteKind;

}  // namespace

const KindOf<v1::LabelRoute>& kLabelRoutes = kLabelRouteKind;

}  // namespace braid
