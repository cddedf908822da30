#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "common/problem.h"

namespace CLI {
class App;
}

namespace braid {
namespace v1 {
class ApplyRequest;
}

/// Whom a client writes as.
struct ActingOwner {
  /// Sets only the fields that differ from the defaults, since an older node refuses the others.
  void sign(v1::ApplyRequest& request) const;
  std::string_view name_or_default() const { return name.empty() ? kDefaultOwner : name; }
  /// Whether that name, as a node reports it, is this owner's.
  bool is(std::string_view reported) const {
    return is_default_owner(reported) ? is_default_owner(name) : reported == name;
  }

  bool operator==(const ActingOwner&) const = default;

  std::string name;  // empty: none is named
  std::optional<uint32_t> preference;
};

/// `--owner`, with that help, and `--preference`.
void add_owner_options(CLI::App& app, ActingOwner& owner, const char* help);

}  // namespace braid
