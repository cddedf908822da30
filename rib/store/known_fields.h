#pragma once

#include <google/protobuf/descriptor.h>

#include <string_view>

namespace braid {

/// Whether this release knows every field and enum value of a serialised message. Reflection takes
/// five times as long to find that out.
bool has_only_known_fields(std::string_view wire, const google::protobuf::Descriptor& type);

}  // namespace braid
