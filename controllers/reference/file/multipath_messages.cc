#include "controllers/reference/file/multipath_messages.h"

#include "braid/v1/config.pb.h"

// The fields that both forms have under one name.
#define BRAID_CAPABILITIES(X) \
  X(ordered_aggregate)        \
  X(enabled)                  \
  X(ipv4)                     \
  X(ipv6)                     \
  X(udp_ipv4)                 \
  X(udp_ipv6)                 \
  X(tcp_ipv4)                 \
  X(tcp_ipv6)                 \
  X(default_to_multipath)     \
  X(default_to_ip)            \
  X(entropy_label) X(ip_optional) X(max_depth) X(ip_depth) X(largest_microflow_mbps)

namespace braid::controller {

Capabilities overlaid(Capabilities base, const v1::Multipath& settings) {
  if (settings.has_ip()) base.ipv4 = base.ipv6 = settings.ip();
  if (settings.has_ports())
    base.udp_ipv4 = base.udp_ipv6 = base.tcp_ipv4 = base.tcp_ipv6 = settings.ports();
  if (settings.has_enabled() && settings.enabled() != base.enabled) {
    base.default_to_multipath = base.default_to_ip = base.entropy_label = base.ip_optional =
        settings.enabled();
  }
#define BRAID_TAKE(name) \
  if (settings.has_##name()) base.name = settings.name();
  BRAID_CAPABILITIES(BRAID_TAKE)
#undef BRAID_TAKE
  base.ipv4 &= base.enabled;
  base.ipv6 &= base.enabled;
  base.udp_ipv4 &= base.ipv4;
  base.tcp_ipv4 &= base.ipv4;
  base.udp_ipv6 &= base.ipv6;
  base.tcp_ipv6 &= base.ipv6;
  return base;
}

Attributes attributes_in(const v1::LspMultipath& message) {
  const auto& microflows = message.largest_microflows_mbps();
  return {.ip_allowed = message.ip_allowed(),
          .may_contain_ipv4 = message.may_contain_ipv4(),
          .may_contain_ipv6 = message.may_contain_ipv6(),
          .entropy_label_required = message.entropy_label_required(),
          .entropy_label_used = message.entropy_label_used(),
          .oa_depth = message.oa_depth(),
          .min_depth = message.min_depth(),
          .ip_depth = message.ip_depth(),
          .largest_microflows_mbps = {microflows.begin(), microflows.end()}};
}

void write(const Capabilities& capabilities, v1::Multipath& message) {
#define BRAID_GIVE(name) message.set_##name(capabilities.name);
  BRAID_CAPABILITIES(BRAID_GIVE)
#undef BRAID_GIVE
  if (capabilities.largest_microflow_mbps == kUnlimited) message.clear_largest_microflow_mbps();
}

void write(const Attributes& attributes, v1::LspMultipath& message) {
  message.set_ip_allowed(attributes.ip_allowed);
  message.set_may_contain_ipv4(attributes.may_contain_ipv4);
  message.set_may_contain_ipv6(attributes.may_contain_ipv6);
  message.set_entropy_label_required(attributes.entropy_label_required);
  message.set_entropy_label_used(attributes.entropy_label_used);
  message.set_oa_depth(attributes.oa_depth);
  message.set_min_depth(attributes.min_depth);
  message.set_ip_depth(attributes.ip_depth);
  for (const double mbps : attributes.largest_microflows_mbps)
    message.add_largest_microflows_mbps(mbps);
}

}  // namespace braid::controller

#undef BRAID_CAPABILITIES
