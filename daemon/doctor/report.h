#pragma once

#include "daemon/doctor/findings.h"

namespace braid::doctor {

std::string report_as_text(const Machine& machine, const std::vector<Finding>& findings);
std::string report_as_json(const Machine& machine, const std::vector<Finding>& findings);

}  // namespace braid::doctor
