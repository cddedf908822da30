#pragma once

#include "controllers/paths/planner.h"

namespace braid::controller {

std::string plan_as_json(const Plan& plan);
std::string plan_as_table(const Plan& plan);

}  // namespace braid::controller
