#include "pipelines/outgoing/outgoing.h"

#include "pipelines/entropy/entropy.h"
#include "pipelines/repair/repair.h"
#include "pipelines/wire/echo.h"

namespace braid {
namespace {

constexpr uint16_t kLeastIpv6Mtu = 1280;  // RFC 8200 §5

std::optional<Bytes> ip_packet_in(const Burst& burst, size_t i) {
  // An error about a pseudowire's probe would go on along the pseudowire, to the customer.
  constexpr uint32_t kInPseudowire = Route::kEndsPseudowire | Route::kStitch;
  if (burst.kind[i] == Burst::Kind::kEthernet || (burst.action_flags[i] & kInPseudowire) != 0)
    return std::nullopt;
  const Bytes rest = burst.from(i, burst.stack[i]);
  return burst.kind[i] == Burst::Kind::kIp ? rest : ip_packet_under(rest);
}

/// The hash by the bundle's own capabilities, which is often the one that the frame has.
uint32_t hash_for(const Capabilities& bundle, const Burst& burst, size_t i, const Tables& tables) {
  const Route& route = tables.route(burst.route[i]);
  const uint8_t oa_depth = bundle.oa_depth_of(route.lsp());
  const bool labelled = burst.kind[i] == Burst::Kind::kLabelled;
  if (route.has(Route::kFixedHash)) return burst.hash[i];
  // A junction finds its tunnel's keys where the outer addresses and ports show none.
  if (burst.ip[i] == Burst::Ip::kMatched &&
      (oa_depth > 1 || (oa_depth == 0 && route.keys.start != KeyPolicy::Start::kIp)))
    return burst.hash[i];
  if (oa_depth > 0 && (!labelled || route.has(Route::kStitch))) return route.operand;
  const bool honours_pair = (bundle.widest.flags & KeyPolicy::kEntropyLabel) != 0;
  if (oa_depth == 0 &&
      (route.has(Route::kFlowLabel) || (route.has(Route::kPushPair) && honours_pair))) {
    return burst.hash[i];
  }
  if (burst.kind[i] == Burst::Kind::kEthernet) return route.operand;

  KeyPolicy keys = bundle.keys_for(route.lsp());
  if (route.has(Route::kStitch)) keys.ip_depth = 0;
  if (labelled) {
    const uint32_t arrived_at = burst.link_header(i).size;
    keys = keys.after_pops((burst.stack[i] - arrived_at) / kEntrySize, bundle.widest.max_depth);
  } else {
    keys = {.flags = keys.flags, .start = KeyPolicy::Start::kIp};
  }
  if (keys == burst.keys[i] && !route.has(Route::kRandomHash)) return burst.hash[i];
  return hash_by(keys, burst.from(i, burst.stack[i]), tables.node->seed);
}

}  // namespace

LinkId choose_component(const Burst& burst, size_t i, const Tables& tables, LinkId bundle) {
  const uint32_t hash = hash_for(tables.detail(bundle).capabilities, burst, i, tables);
  return take_hop_within(bundle, hash, burst, i, tables).link;
}

void report_expired(Burst& burst, size_t i) {
  if (burst.kind[i] == Burst::Kind::kLabelled &&
      has_echo_request_under(burst.from(i, burst.stack[i])))
    return burst.punt_to(i, Punt::kLspPing);
  burst.drop(i, Drop::kTtlExpired, ip_packet_in(burst, i) ? Punt::kExpired : Punt::kNone);
}

void report_too_big(Burst& burst, size_t i, size_t excess, const uint8_t* end, bool into_tunnel) {
  const std::optional<Bytes> packet = ip_packet_in(burst, i);
  if (!packet) return burst.drop(i, Drop::kMtuExceeded);
  burst.mtu[i] = static_cast<uint16_t>(std::max<ptrdiff_t>(end - packet->data() - excess, 0));
  if (into_tunnel && ip_version(*packet) == 6 && burst.mtu[i] < kLeastIpv6Mtu) {
    if (packet->size() <= kLeastIpv6Mtu) return burst.drop(i, Drop::kMtuExceeded, Punt::kFragment);
    burst.mtu[i] = kLeastIpv6Mtu;
  }
  // Fragments have no entropy, so those of a junction's tunnel would part from their flow.
  const bool may_fragment = burst.ip[i] != Burst::Ip::kMatched && ip_version(*packet) == 4 &&
                            !load<Ipv4Header>(packet->data()).dont_fragment();
  burst.drop(i, Drop::kMtuExceeded, may_fragment ? Punt::kFragment : Punt::kTooBig);
}

}  // namespace braid
