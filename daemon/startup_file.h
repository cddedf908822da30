#pragma once

#include <functional>

#include "dataplane/platform/settings.h"
#include "rib/transactions/batch.h"

namespace braid {

/// Throws a Problem.
DataplaneSettings dataplane_settings(const v1::Runtime& runtime,
                                     const std::vector<v1::Port>& ports);

/// Calls `use` with the file's content, and gives any Problem its file and line. A file that
/// cannot be read or parsed throws std::runtime_error.
void with_config_file(const std::string& path, const std::function<void(Batch)>& use);
/// One on each line.
std::string list_problems(const Problem& first);
/// `with_config_file` for a command, whose problems become one std::runtime_error.
void with_startup_file(const std::string& path, const std::function<void(Batch)>& use);

}  // namespace braid
