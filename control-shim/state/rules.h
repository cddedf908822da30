// What makes each object valid. Every function throws a Problem that names the field.
#pragma once

#include <vector>

#include "control-shim/state/fields.h"
#include "control-shim/state/kinds.h"

namespace braid {

class View;

inline constexpr int kMaxWorkers = 64;

void check_own_addresses(google::protobuf::RepeatedPtrField<std::string>& addresses);

// The rules that need no other object. They also bring addresses into their canonical form.
void check_alone(v1::Node& node);
void check_alone(v1::Runtime& runtime);
void check_alone(v1::Port& port);
void check_alone(v1::Vrf& vrf);
void check_alone(v1::Interface& interface);
void check_alone(v1::Link& link);
void check_alone(v1::Tunnel& tunnel);
void check_alone(v1::Group& group);
void check_alone(v1::Junction& junction);
void check_alone(v1::LabelBinding& binding);
void check_alone(v1::Pseudowire& pseudowire);
void check_alone(v1::LabelRoute& route);
void check_alone(v1::IpRoute& route);

void check_distinct(const v1::Port& port, const std::vector<v1::Port>& earlier);
void check_tc_queues(const v1::Port& port);
/// `given` with what it leaves out taken from `running`, whose fixed fields it must not change.
v1::Port merge_port(const v1::Port& running, const v1::Port& given);

// The rules that involve other objects.
inline void check_in(const View&, const v1::Vrf&) {}
void check_in(const View& view, const v1::Interface& interface);
void check_in(const View& view, const v1::Link& link);
void check_in(const View& view, const v1::Tunnel& tunnel);
void check_in(const View& view, const v1::Group& group);
void check_in(const View& view, const v1::Junction& junction);
inline void check_in(const View&, const v1::LabelBinding&) {}
void check_in(const View& view, const internal::Crossing& crossing);
inline void check_in(const View&, const internal::LabelClaim&) {}
void check_in(const View& view, const v1::Pseudowire& pseudowire);
void check_in(const View& view, const v1::LabelRoute& route);
void check_in(const View& view, const v1::IpRoute& route);

void check_successor(const v1::Junction& old, const v1::Junction& junction);
void check_label_ranges(const v1::Node& node);
bool is_ingress(const v1::Junction& junction);

/// The rules over all interfaces and pseudowires, and over all links.
void check_attachments(const View& view);
void check_link_count(const View& view);
/// The same over all tunnels and junctions.
void check_tunnel_addresses(const View& view);

}  // namespace braid
