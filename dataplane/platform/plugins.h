// EAL loads every plug-in that is installed, which takes half of a start. So it is shown none, and
// Braid loads those that its devices may need.
#pragma once

#include <string>
#include <vector>

namespace braid {

/// Before EAL starts. Without this call it loads them all.
void choose_plugins(const std::vector<std::string>& devices);
/// Before a device is probed.
void load_plugins_for(const std::string& device);
/// `file` is its name without the version. Null if the plug-in or the function is missing.
void* function_of_plugin(const char* file, const char* function);

}  // namespace braid
