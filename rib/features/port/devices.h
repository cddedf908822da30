// Ports as the dataplane opens them.
#pragma once

#include "dataplane/platform/settings.h"
#include "rib/features/port/rules.h"

namespace braid {

/// By PortId. Ports without a device, and members that do not exist, are passed over.
std::vector<DeviceSettings> devices_of(const std::vector<v1::Port>& ports);

}  // namespace braid
