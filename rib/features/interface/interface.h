#pragma once

#include "rib/features/interface/port_vlan.h"

namespace braid {

extern const KindOf<v1::Interface>& kInterfaces;

}  // namespace braid
