#include "control-shim/state/route_specs.h"

#include "control-shim/state/rules.h"
#include "pipelines/entropy/hash.h"

namespace braid {
namespace {

using Start = KeyPolicy::Start;

/// The same at every start, so that an ordered aggregate keeps its entropy label and its path.
uint32_t label_standing_for(std::string_view key) {
  uint32_t state = 0;
  for (const char letter : key) state = hash_add(state, uint32_t{static_cast<uint8_t>(letter)});
  return label_from_hash(hash_finish(state, 0U, HashSeed::from(0)));
}

PolicerSpec policer_of(const v1::Bandwidth& bandwidth) {
  constexpr double kDefaultBurstSeconds = 0.01;
  constexpr double kSmallestDefaultBurst = 32768;
  const double rate = bandwidth.mbps() * 125'000;
  static_assert(v1::EXCESS_MARK == raw(Excess::kMark) && v1::EXCESS_DROP == raw(Excess::kDrop));
  return {.bytes_per_second = rate,
          .burst_bytes = bandwidth.has_burst_bytes()
                             ? bandwidth.burst_bytes()
                             : static_cast<uint64_t>(
                                   std::max(rate * kDefaultBurstSeconds, kSmallestDefaultBurst)),
          .excess = static_cast<Excess>(bandwidth.excess()),
          .excess_tc = static_cast<uint8_t>(bandwidth.excess_tc())};
}

template <class Object>
RouteSpec common_spec(const Object& route, std::string_view key) {
  const v1::Entropy& entropy = route.entropy();
  RouteSpec spec{.features = feature_if(route.entropy_label(), Route::kPushPair),
                 .lsp = demand_of(route).attributes(),
                 .pair_below = static_cast<uint8_t>(pair_below_of(route)),
                 .operand = entropy.has_value() ? entropy.value() : label_standing_for(key)};
  spec.inner_labels.assign(route.labels().begin(), route.labels().end());
  if (route.has_bandwidth()) spec.policer = policer_of(route.bandwidth());
  return spec;
}

/// For a route that makes the entropy itself, in place of finding it in a stack.
void choose_hash(RouteSpec& spec, const v1::Entropy& entropy, bool ordered) {
  if (ordered || entropy.mode() == v1::ENTROPY_MODE_FIXED) {
    spec.features |= Route::kFixedHash;
  } else if (entropy.mode() == v1::ENTROPY_MODE_RANDOM) {
    spec.features |= Route::kRandomHash;
  } else {
    return;
  }
  spec.keys = {.start = spec.keys.start == Start::kStack || spec.keys.start == Start::kIp
                            ? spec.keys.start
                            : Start::kEthernet};
}

}  // namespace

RouteSpec spec_of(const v1::LabelRoute& route, const Capabilities& node) {
  RouteSpec spec = common_spec(route, std::to_string(route.label()));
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
                 .start = route.stitch().control_word() ? Start::kControlWordPseudowire
                                                        : Start::kPseudowire};
  }
  if (route.entropy_label() || route.has_entropy() || renews)
    choose_hash(spec, route.entropy(), node.oa_depth_of(spec.lsp) == 1);
  return spec;
}

RouteSpec spec_of(const v1::IpRoute& route, const Capabilities& node) {
  RouteSpec spec = common_spec(route, route.vrf() + route.prefix());
  spec.features |= feature_if(route.ttl_model() != v1::TTL_MODEL_UNIFORM, Route::kPipeTtl) |
                   feature_if(route.has_tc(), Route::kPropagateTc);
  if (route.has_tc()) spec.fixed_tc = route.tc();
  // Whether later nodes may look at the IP header has no bearing on what the entropy label holds.
  spec.keys = {.flags = route.entropy_label() ? node.widest.flags : node.keys_for(spec.lsp).flags,
               .start = Start::kIp};
  choose_hash(
      spec, route.entropy(),
      node.oa_depth_of(spec.lsp) == 1 || (spec.keys.flags & ~KeyPolicy::kEntropyLabel) == 0);
  return spec;
}

RouteSpec spec_of(const v1::Pseudowire& pseudowire, const Capabilities& node) {
  RouteSpec spec = common_spec(pseudowire, pseudowire.name());
  spec.features |= feature_if(pseudowire.control_word(), Route::kControlWord) |
                   feature_if(pseudowire.flow_label(), Route::kFlowLabel) |
                   feature_if(pseudowire.has_vlan() && !pseudowire.tagged(), Route::kStripTag) |
                   feature_if(!pseudowire.has_vlan() && pseudowire.tagged(), Route::kAddTag);
  if (pseudowire.has_tc()) spec.fixed_tc = pseudowire.tc();
  spec.keys = {.flags = node.widest.flags, .start = Start::kEthernet};
  // Without either label, the pseudowire is one flow (RFC 6391 §1).
  const bool has_flows =
      pseudowire.flow_label() || pseudowire.entropy_label() || pseudowire.has_entropy();
  choose_hash(spec, pseudowire.entropy(), !has_flows || node.oa_depth_of(spec.lsp) == 1);
  return spec;
}

RouteSpec spec_of(const v1::Junction& junction, const Capabilities& node) {
  const LspAttributes lsp =
      Demand{.lsp = junction.has_multipath() ? &junction.multipath() : nullptr}.attributes();
  return {.features = feature_if(junction.ttl_model() != v1::TTL_MODEL_UNIFORM, Route::kPipeTtl) |
                      feature_if(junction.propagate_tc(), Route::kPropagateTc),
          .keys = node.keys_for(lsp),
          .lsp = lsp};
}

}  // namespace braid
