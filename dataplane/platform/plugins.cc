#include "dataplane/platform/plugins.h"

#include <dirent.h>
#include <dlfcn.h>

#include <algorithm>
#include <filesystem>

namespace braid {
namespace {

struct Plugins {
  std::vector<std::string> first_devices;
  std::filesystem::path folder;
  bool has_all = false;
};

Plugins& plugins() {
  static Plugins all;
  return all;
}

thread_local bool awaits_folder = false;

/// Returns the last of them, or null.
void* load_plugins_named(std::initializer_list<std::string_view> starts) {
  void* last = nullptr;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(plugins().folder, absent)) {
    const std::string name = entry.path().filename();
    if (std::ranges::any_of(starts,
                            [&](std::string_view start) { return name.starts_with(start); }))
      last = dlopen(entry.path().c_str(), RTLD_NOW);
  }
  return last;
}

}  // namespace

void* function_of_plugin(const char* file, const char* function) {
  void* plugin = load_plugins_named({file});
  return dlsym(plugin == nullptr ? RTLD_DEFAULT : plugin, function);
}

void choose_plugins(const std::vector<std::string>& devices) {
  plugins().first_devices = devices;
  awaits_folder = true;
}

void load_plugins_for(const std::string& device) {
  if (plugins().folder.empty() || plugins().has_all || device.empty()) return;
  for (const std::string driver : {"net_af_packet", "net_af_xdp", "net_memif", "net_null",
                                   "net_pcap", "net_ring", "net_tap"}) {
    if (device.starts_with(driver) || (driver == "net_af_xdp" && device.starts_with("xdp:"))) {
      load_plugins_named({"librte_" + driver + ".so"});
      return;
    }
  }
  plugins().has_all = true;
  load_plugins_named({"librte_bus_", "librte_mempool_", "librte_net_"});
}

}  // namespace braid

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" DIR* opendir(const char* path) {
  using namespace braid;
  static const auto kReal = reinterpret_cast<DIR* (*)(const char*)>(dlsym(RTLD_NEXT, "opendir"));
  if (!awaits_folder || std::string_view(path).find("/pmds-") == std::string_view::npos)
    return kReal(path);
  awaits_folder = false;
  plugins().folder = path;
  load_plugins_named({"librte_bus_pci.so", "librte_bus_vdev.so", "librte_mempool_ring.so"});
  std::ranges::for_each(plugins().first_devices, load_plugins_for);
  return kReal("/proc/self/ns");  // any folder without libraries
}
