// The kinds of object that batches create and delete. A new kind gets a struct here, its rules in
// rules.h and its tables in Installer; batches, plans and reads then handle it like the others.
#pragma once

#include <absl/container/btree_map.h>

#include <string>
#include <tuple>

#include "braid/v1/config.pb.h"
#include "control-shim/model/problem.h"
#include "control-shim/state/packed.h"
#include "dataplane/tables/specs.h"

namespace braid {

struct LinkKind {
  using Message = v1::Link;
  using Key = std::string;
  static constexpr std::string_view kName = "link";
  static constexpr std::string_view kList = "links";
  static constexpr std::string_view kKeyField = "name";
  static constexpr int kListNumber = v1::Config::kLinksFieldNumber;
  static constexpr size_t kLimit = kMaxLinks;
  static Key key(const Message& link) { return link.name(); }
  static const auto& list(const v1::Config& config) { return config.links(); }
  static const auto& list(const v1::Keys& keys) { return keys.links(); }
};

struct GroupKind {
  using Message = v1::Group;
  using Key = std::string;
  static constexpr std::string_view kName = "group";
  static constexpr std::string_view kList = "groups";
  static constexpr std::string_view kKeyField = "name";
  static constexpr int kListNumber = v1::Config::kGroupsFieldNumber;
  static constexpr size_t kLimit = kMaxGroups;
  static Key key(const Message& group) { return group.name(); }
  static const auto& list(const v1::Config& config) { return config.groups(); }
  static const auto& list(const v1::Keys& keys) { return keys.groups(); }
};

struct LabelRouteKind {
  using Message = v1::LabelRoute;
  using Key = uint32_t;
  static constexpr std::string_view kName = "label_route";
  static constexpr std::string_view kList = "label_routes";
  static constexpr std::string_view kKeyField = "label";
  static constexpr int kListNumber = v1::Config::kLabelRoutesFieldNumber;
  static constexpr size_t kLimit = kLabelCount;
  static Key key(const Message& route) { return route.label(); }
  static const auto& list(const v1::Config& config) { return config.label_routes(); }
  static const auto& list(const v1::Keys& keys) { return keys.label_routes(); }
};

/// One `Of<Kind>` for each kind. A kind refers only to kinds before it.
template <template <class> class Of>
using PerKind = std::tuple<Of<LinkKind>, Of<GroupKind>, Of<LabelRouteKind>>;

/// Calls `visit(Kind{})` for each kind in order.
template <class Visit>
void for_each_kind(Visit visit) {
  std::apply([&](auto... kinds) { (visit(kinds), ...); }, PerKind<std::type_identity_t>{});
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

/// Such as `link "east"`.
template <class Kind>
std::string title(const typename Kind::Key& key) {
  return std::string(Kind::kName) + " " + key_text(key);
}

}  // namespace braid
