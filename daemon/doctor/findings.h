#pragma once

#include <optional>

#include "daemon/doctor/machine.h"
#include "dataplane/platform/settings.h"

namespace braid::doctor {

struct Finding {
  bool stops_braid = false;  // or else it only costs speed
  std::string subject;
  std::string text;
  std::string command;  // empty where the text says what to change in the file or the hardware
};

/// What is amiss for these settings, or with none for any use. In the order to mend it.
std::vector<Finding> examine(const Machine& machine,
                             const std::optional<DataplaneSettings>& settings);

}  // namespace braid::doctor
