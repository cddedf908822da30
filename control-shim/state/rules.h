// What makes each object valid. Every function throws a Problem that names the field.
#pragma once

#include <vector>

#include "control-shim/state/kinds.h"

namespace braid {

class View;

void check_name(std::string_view field, const std::string& name);

// The rules that need no other object. They also bring addresses into their canonical form.
void check_alone(v1::Node& node);
void check_alone(v1::Runtime& runtime);
void check_alone(v1::Port& port);
void check_alone(v1::Link& link);
void check_alone(v1::Group& group);
void check_alone(v1::LabelRoute& route);

void check_distinct(const v1::Port& port, const std::vector<v1::Port>& earlier);
void check_tc_queues(const v1::Port& port);
/// `given` with what it leaves out taken from `running`, whose fixed fields it must not change.
v1::Port merge_port(const v1::Port& running, const v1::Port& given);

// The rules that involve other objects.
void check_in(const View& view, const v1::Link& link);
void check_in(const View& view, const v1::Group& group);
void check_in(const View& view, const v1::LabelRoute& route);

// Whether a change could break a rule of an object that refers to this one.
bool may_upset_users(const v1::Link& old, const v1::Link& link);
bool may_upset_users(const v1::Group& old, const v1::Group& group);
inline bool may_upset_users(const v1::LabelRoute&, const v1::LabelRoute&) { return false; }

// Each calls `refer(Kind{}, key)` for the objects that this one needs.
template <class Refer>
void for_each_reference(const v1::Link&, Refer) {}

template <class Refer>
void for_each_reference(const v1::Group& group, Refer refer) {
  for (const v1::NextHop& hop : group.next_hops()) refer(LinkKind{}, hop.link());
}

template <class Refer>
void for_each_reference(const v1::LabelRoute& route, Refer refer) {
  for (const v1::NextHop& hop : route.next_hops()) refer(LinkKind{}, hop.link());
  if (!route.group().empty()) refer(GroupKind{}, route.group());
}

inline uint32_t share_of(const v1::NextHop& hop) { return hop.has_share() ? hop.share() : 1; }
inline uint32_t mtu_of(const v1::Port& port) { return port.has_mtu() ? port.mtu() : 1500; }
inline uint32_t tx_queues_of(const v1::Port& port) { return std::max(port.tx_queues(), 1U); }

inline bool pops(const v1::NextHop& hop) {
  return hop.labels().empty() || hop.labels(0) == raw(Label::kImplicitNull);
}

}  // namespace braid
