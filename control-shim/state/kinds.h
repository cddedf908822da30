// The kinds of object that batches create and delete. A new kind gets a struct here, its rules in
// rules.h and its tables in Installer; batches, plans and reads then handle it like the others.
#pragma once

#include <absl/container/btree_map.h>

#include <string>
#include <tuple>

#include "braid/internal.pb.h"
#include "common/problem.h"
#include "control-shim/state/ip_route_key.h"
#include "control-shim/state/packed.h"
#include "dataplane/tables/specs.h"

namespace braid {

template <class Object>
struct NamedKind {
  using Message = Object;
  using Key = std::string;
  static constexpr std::string_view kKeyField = "name";
  static Key key(const Message& object) { return object.name(); }
};

struct VrfKind : NamedKind<v1::Vrf> {
  static constexpr std::string_view kName = "vrf";
  static constexpr std::string_view kList = "vrfs";
  static constexpr uint32_t kNumber = v1::Config::kVrfsFieldNumber;
  static constexpr size_t kLimit = kMaxVrfs;
  static const auto& list(const auto& config_or_keys) { return config_or_keys.vrfs(); }
};

struct InterfaceKind : NamedKind<v1::Interface> {
  static constexpr std::string_view kName = "interface";
  static constexpr std::string_view kList = "interfaces";
  static constexpr uint32_t kNumber = v1::Config::kInterfacesFieldNumber;
  static constexpr size_t kLimit = kMaxInterfaces;
  static const auto& list(const auto& config_or_keys) { return config_or_keys.interfaces(); }
};

struct LinkKind : NamedKind<v1::Link> {
  static constexpr std::string_view kName = "link";
  static constexpr std::string_view kList = "links";
  static constexpr uint32_t kNumber = v1::Config::kLinksFieldNumber;
  static constexpr size_t kLimit = kMaxLinks;
  static const auto& list(const auto& config_or_keys) { return config_or_keys.links(); }
};

struct TunnelKind : NamedKind<v1::Tunnel> {
  static constexpr std::string_view kName = "tunnel";
  static constexpr std::string_view kList = "tunnels";
  static constexpr uint32_t kNumber = v1::Config::kTunnelsFieldNumber;
  static constexpr size_t kLimit = kMaxTunnels;
  static const auto& list(const auto& config_or_keys) { return config_or_keys.tunnels(); }
};

struct GroupKind : NamedKind<v1::Group> {
  static constexpr std::string_view kName = "group";
  static constexpr std::string_view kList = "groups";
  static constexpr uint32_t kNumber = v1::Config::kGroupsFieldNumber;
  static constexpr size_t kLimit = kMaxGroups;
  static const auto& list(const auto& config_or_keys) { return config_or_keys.groups(); }
};

struct JunctionKind {
  using Message = v1::Junction;
  using Key = std::string;
  static constexpr std::string_view kName = "junction";
  static constexpr std::string_view kList = "junctions";
  static constexpr uint32_t kNumber = v1::Config::kJunctionsFieldNumber;
  static constexpr std::string_view kKeyField = "tunnel_id";
  static constexpr size_t kLimit = kMaxJunctions;
  static Key key(const Message& object) { return object.tunnel_id(); }
  static const auto& list(const auto& config_or_keys) { return config_or_keys.junctions(); }
};

struct LabelBindingKind {
  using Message = v1::LabelBinding;
  using Key = std::tuple<std::string, uint32_t, std::string>;
  static constexpr std::string_view kName = "label_binding";
  static constexpr std::string_view kList = "label_bindings";
  static constexpr uint32_t kNumber = v1::Config::kLabelBindingsFieldNumber;
  static constexpr std::string_view kKeyField = "link";
  static constexpr size_t kLimit = kLabelCount;
  static Key key(const Message& object) {
    return {object.tunnel_id(), object.version(), object.link()};
  }
  static const auto& list(const auto& config_or_keys) { return config_or_keys.label_bindings(); }
};

// Plans make the objects of these two kinds, and the API does not show them.

struct CrossingKind {
  using Message = internal::Crossing;
  using Key = std::string;
  static constexpr std::string_view kName = "the version in force of junction";
  static constexpr std::string_view kList = "junctions";
  static constexpr uint32_t kNumber = 1001;
  static Key key(const Message& object) { return object.tunnel_id(); }
};

struct LabelClaimKind {
  using Message = internal::LabelClaim;
  using Key = uint32_t;
  static constexpr std::string_view kName = "label";
  static constexpr std::string_view kList = "junctions";
  static constexpr uint32_t kNumber = 1002;
  static Key key(const Message& object) { return object.label(); }
};

template <class Kind>
concept Public = Kind::kNumber < 1000;

struct PseudowireKind : NamedKind<v1::Pseudowire> {
  static constexpr std::string_view kName = "pseudowire";
  static constexpr std::string_view kList = "pseudowires";
  static constexpr uint32_t kNumber = v1::Config::kPseudowiresFieldNumber;
  static constexpr size_t kLimit = kMaxPseudowires;
  static const auto& list(const auto& config_or_keys) { return config_or_keys.pseudowires(); }
};

struct LabelRouteKind {
  using Message = v1::LabelRoute;
  using Key = uint32_t;
  static constexpr std::string_view kName = "label_route";
  static constexpr std::string_view kList = "label_routes";
  static constexpr uint32_t kNumber = v1::Config::kLabelRoutesFieldNumber;
  static constexpr std::string_view kKeyField = "label";
  static constexpr size_t kLimit = kLabelCount;
  static Key key(const Message& object) { return object.label(); }
  static const auto& list(const auto& config_or_keys) { return config_or_keys.label_routes(); }
};

struct IpRouteKind {
  using Message = v1::IpRoute;
  using Key = IpRouteKey;
  static constexpr std::string_view kName = "ip_route";
  static constexpr std::string_view kList = "ip_routes";
  static constexpr uint32_t kNumber = v1::Config::kIpRoutesFieldNumber;
  static constexpr std::string_view kKeyField = "prefix";
  static constexpr size_t kLimit = kMaxIpRoutes;
  static Key key(const Message& object) { return {object.vrf(), object.prefix()}; }
  static const auto& list(const auto& config_or_keys) { return config_or_keys.ip_routes(); }
};

/// A key as the API gives it, in the form that its kind stores.
inline IpRouteKey key_from(const v1::IpRouteKey& key) { return {key.vrf(), key.prefix()}; }
inline std::string key_from(const std::string& name) { return name; }
inline uint32_t key_from(uint32_t label) { return label; }
inline LabelBindingKind::Key key_from(const v1::LabelBinding& key) {
  return LabelBindingKind::key(key);
}

/// One `Of<Kind>` for each kind, in the order of `Config`. No kind refers to one after it.
template <template <class> class Of>
using PerKind =
    std::tuple<Of<VrfKind>, Of<InterfaceKind>, Of<LinkKind>, Of<TunnelKind>, Of<GroupKind>,
               Of<JunctionKind>, Of<LabelBindingKind>, Of<CrossingKind>, Of<LabelClaimKind>,
               Of<PseudowireKind>, Of<LabelRouteKind>, Of<IpRouteKind>>;

/// Calls `visit(Kind{})` for each kind in order.
template <class Visit>
void for_each_kind(Visit visit) {
  std::apply([&](auto... kinds) { (visit(kinds), ...); }, PerKind<std::type_identity_t>{});
}

template <class Visit>
void for_each_public_kind(Visit visit) {
  for_each_kind([&]<class Kind>(Kind kind) {
    if constexpr (Public<Kind>) visit(kind);
  });
}

template <class Visit, size_t Count = std::tuple_size_v<PerKind<std::type_identity_t>>>
void for_each_kind_backwards(Visit visit) {
  visit(std::tuple_element_t<Count - 1, PerKind<std::type_identity_t>>{});
  if constexpr (Count > 1) for_each_kind_backwards<Visit, Count - 1>(visit);
}

template <class Kind>
typename Kind::Message unpack(const Packed& packed) {
  typename Kind::Message message;
  packed.unpack_into(message);
  return message;
}

/// For loops: each object takes over the memory of the one before.
template <class Kind>
class Unpacker {
 public:
  const typename Kind::Message& operator()(const Packed& packed) {
    packed.unpack_into(message_);
    return message_;
  }

 private:
  typename Kind::Message message_;
};

inline std::string key_text(const std::string& name) { return quote(name); }
inline std::string key_text(uint32_t number) { return std::to_string(number); }
inline std::string key_text(const LabelBindingKind::Key& key) {
  const auto& [tunnel, version, link] = key;
  return quote(tunnel) + " version " + std::to_string(version) + " on " + quote(link);
}

/// Such as `link "east"`.
template <class Kind>
std::string title(const typename Kind::Key& key) {
  return std::string(Kind::kName).append(" ").append(key_text(key));
}

}  // namespace braid
