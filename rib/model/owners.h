#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "rib/model/kind.h"

namespace braid {

/// Orders an owner's controllers. 0 is lower than any.
using Election = std::pair<uint64_t, uint64_t>;

inline Election election_of(const v1::ElectionId& id) { return {id.high(), id.low()}; }
v1::ElectionId describe(const Election& election);

struct Owner {
  static constexpr uint32_t kDefaultsPreference = 10;
  static constexpr uint32_t kUsualPreference = 100;

  uint32_t preference() const {
    return name == kDefaultOwner ? kDefaultsPreference
                                 : given_preference.value_or(kUsualPreference);
  }
  /// One that has nothing left is forgotten.
  bool exists() const;
  /// Throws a Problem if a controller with a higher election ID has written.
  void require_current(const Election& given) const;

  std::string name;
  std::optional<uint32_t> given_preference;
  Election election;
  std::string resync_id;        // of the resynchronisation that is open
  PerKind<uint32_t> objects{};  // with those that wait
};

class Owners {
 public:
  /// An empty name is the default owner's.
  std::optional<OwnerId> find(std::string_view name) const;
  /// Finds it, or gives it the place of one that is forgotten. Throws a Problem if there is none.
  OwnerId enter(std::string_view name);
  /// For one that a store brings, before its objects are counted.
  OwnerId add(Owner owner);

  Owner& operator[](OwnerId id) { return owners_[static_cast<size_t>(id)]; }
  const Owner& operator[](OwnerId id) const { return owners_[static_cast<size_t>(id)]; }
  const std::string& name_of(const Packed& object) const { return (*this)[object.owner()].name; }

  /// Also of one that does not exist.
  uint32_t preference_of(std::string_view name) const {
    const std::optional<OwnerId> id = find(name);
    return id ? (*this)[*id].preference() : Owner::kUsualPreference;
  }

  /// By preference, and then by name, so that a restart comes to the same result.
  bool precedes(OwnerId first, OwnerId second) const;
  void rank(std::span<const Packed*> objects) const {
    std::ranges::sort(objects, std::bind_front(&Owners::precedes, this), &Packed::owner);
  }
  /// Those that exist, in that order.
  std::vector<OwnerId> ranked() const;

 private:
  std::vector<Owner> owners_{Owner{.name = std::string(kDefaultOwner)}};
};

}  // namespace braid
