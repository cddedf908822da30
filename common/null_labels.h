// The labels that an egress can give out in place of one of its own (RFC 3032 §2.1), as the API and
// the protocols have them. The pipelines have them as values of `Label`.
#pragma once

#include <cstdint>

namespace braid {

inline constexpr uint32_t kExplicitNull = 0;
inline constexpr uint32_t kIpv6ExplicitNull = 2;
inline constexpr uint32_t kImplicitNull = 3;

}  // namespace braid
