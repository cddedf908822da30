#pragma once

#include "common/files/config_file.h"
#include "control-shim/state/batch.h"
#include "dataplane/platform/settings.h"

namespace braid {

DataplaneSettings dataplane_settings(const v1::Runtime& runtime,
                                     const std::vector<v1::Port>& ports);

/// Calls `use(Batch)` with the file's content, and gives any Problem its file and line.
template <class Use>
void with_startup_file(const std::string& path, Use use) {
  const ConfigFile file(path);
  try {
    Batch batch;
    file.read([&](const v1::Config& part) { batch.put(part); });
    use(std::move(batch));
  } catch (const Problem& problem) {
    throw file.error_at(problem.path(), problem.what());
  }
}

}  // namespace braid
