// Events and states in words, for the daemon's log and for braidctl.
#pragma once

#include "braid/v1/braid.pb.h"
#include "common/files/scalars.h"

namespace braid {

template <class Enum>
std::string name_of(Enum value) {
  const auto* known = google::protobuf::GetEnumDescriptor<Enum>()->FindValueByNumber(value);
  return known == nullptr ? "unknown" : short_name(*known);
}

/// With the reason, if there is one.
std::string state_of(const v1::JunctionStatus& junction);
std::string state_of(const v1::BfdSession& session);
std::string state_of(const v1::AssociationStatus& key);

std::string describe_event(const v1::Event& event);

}  // namespace braid
