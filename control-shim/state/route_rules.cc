// The rules for links, groups and label routes.
#include <algorithm>

#include "control-shim/model/addresses.h"
#include "control-shim/state/multipath.h"
#include "control-shim/state/rules.h"
#include "control-shim/state/view.h"

namespace braid {
namespace {

using NextHops = google::protobuf::RepeatedPtrField<v1::NextHop>;

void check_outgoing_label(uint32_t value, bool alone, bool last) {
  require_range("", value, 0, kLabelCount - 1);
  const Label label{value};
  if (!is_special(label) || label == Label::kIpv4Null || label == Label::kIpv6Null) return;
  if (label == Label::kImplicitNull) {
    if (!alone) throw Problem("", "3 means pop and cannot stand beside other labels");
  } else if (label == Label::kRouterAlert) {
    if (last) throw Problem("", "Router Alert cannot be the last label");
  } else {
    throw Problem("", fmt::format("a next hop cannot push the special-purpose label {}", value));
  }
}

void check_next_hop(const v1::NextHop& hop) {
  check_name("link", hop.link());
  require_range("share", share_of(hop), 0, UINT16_MAX);
  int left = hop.labels_size();
  if (left > static_cast<int>(kMaxPushedLabels)) {
    throw Problem("labels",
                  fmt::format("there are {}, and the limit is {}", left, kMaxPushedLabels));
  }
  check_each("labels", hop.labels(), [&](uint32_t label) {
    check_outgoing_label(label, hop.labels_size() == 1, --left == 0);
  });
}

void check_next_hops(const NextHops& hops) {
  if (hops.empty()) throw Problem("next_hops", "there are none");
  if (hops.size() > static_cast<int>(kMaxNextHops)) {
    throw Problem("next_hops",
                  fmt::format("there are {}, and the limit is {}", hops.size(), kMaxNextHops));
  }
  check_each("next_hops", hops, check_next_hop);
}

void check_next_hops_in(const View& view, const NextHops& hops) {
  check_each("next_hops", hops, [&](const v1::NextHop& hop) {
    const Packed& link = view.require<LinkKind>("link", hop.link());
    if (hop.queue() == 0) return;
    const v1::Port& port =
        view.ports()[raw(find_port(view.ports(), "link", unpack<LinkKind>(link).port()))];
    if (hop.queue() < tx_queues_of(port)) return;
    throw Problem("queue", fmt::format("there is no queue {}, since port {} has tx_queues {}",
                                       hop.queue(), quote(port.name()), tx_queues_of(port)));
  });
}

bool any_pops(const NextHops& hops) { return std::ranges::any_of(hops, pops); }

/// RFC 3443 §3.3.
void refuse_pipe_with_pop(const v1::LabelRoute& route, const NextHops& hops) {
  if (route.ttl_model() != v1::TTL_MODEL_PIPE || !any_pops(hops)) return;
  throw Problem("ttl_model",
                "a next hop pops, and the pipe model has no penultimate-hop popping; "
                "use short_pipe");
}

}  // namespace

void check_alone(v1::Link& link) {
  check_name("name", link.name());
  check_name("port", link.port());
  if (link.mac().empty()) throw Problem("mac", "it is missing");
  link.set_mac(format_mac(parse_mac("mac", link.mac())));
  require_range("vlan", link.vlan(), 0, 4094);
}

void check_alone(v1::Group& group) {
  check_name("name", group.name());
  check_next_hops(group.next_hops());
}

void check_alone(v1::LabelRoute& route) {
  require_range("label", route.label(), kFirstOrdinaryLabel, kLabelCount - 1);
  const bool has_hops = !route.next_hops().empty();
  if (std::ranges::count(std::array{has_hops, !route.group().empty(), route.has_pop()}, true) !=
      1) {
    throw Problem(route.has_pop() ? "pop" : "next_hops",
                  "a route needs exactly one of next_hops, group and pop");
  }
  if (has_hops) {
    check_next_hops(route.next_hops());
    refuse_pipe_with_pop(route, route.next_hops());
  } else if (route.balance() != v1::BALANCE_WEIGHTED) {
    throw Problem("balance", "it belongs beside the next hops");
  }
  if (route.has_pop() && route.has_multipath()) {
    throw Problem("multipath", "a route that ends here has no next hops to choose among");
  }
  require_range("multipath.oa_depth", route.multipath().oa_depth(), 0, 255);
}

void check_in(const View& view, const v1::Link& link) {
  find_port(view.ports(), "port", link.port());
}

void check_in(const View& view, const v1::Group& group) {
  check_next_hops_in(view, group.next_hops());
}

void check_in(const View& view, const v1::LabelRoute& route) {
  check_next_hops_in(view, route.next_hops());
  if (!route.group().empty()) {
    const Packed& group = view.require<GroupKind>("group", route.group());
    if (route.ttl_model() == v1::TTL_MODEL_PIPE) {
      refuse_pipe_with_pop(route, unpack<GroupKind>(group).next_hops());
    }
  }
  if (route.has_multipath()) {
    check_inside("multipath",
                 [&] { Capabilities(view.node().multipath()).admit(route.multipath()); });
  }
}

bool may_upset_users(const v1::Link& old, const v1::Link& link) {
  return old.port() != link.port();
}

bool may_upset_users(const v1::Group& old, const v1::Group& group) {
  return any_pops(group.next_hops()) && !any_pops(old.next_hops());
}

}  // namespace braid
