#include <fmt/core.h>

#include "daemon/commands.h"
#include "daemon/doctor/report.h"
#include "daemon/startup_file.h"
#include "rib/features/port/port.h"
#include "rib/features/runtime/runtime.h"

namespace braid {

void examine_machine(const DoctorOptions& options) {
  const doctor::Machine machine = doctor::Machine::read(options.root);
  std::optional<DataplaneSettings> settings;
  if (!options.file.empty()) {
    with_startup_file(options.file, [&](const Batch& batch) {
      v1::Runtime runtime = runtime_in(batch);
      // Another machine's default worker is not this one's.
      if (runtime.workers().empty() && options.root != "/")
        runtime.add_workers(*machine.online.rbegin());
      settings = dataplane_settings(runtime, ports_in(batch));
    });
  }
  const std::vector<doctor::Finding> findings = doctor::examine(machine, settings);
  fmt::print("{}",
             (options.json ? doctor::report_as_json : doctor::report_as_text)(machine, findings));
  if (std::ranges::any_of(findings, &doctor::Finding::stops_braid)) {
    std::ignore = std::fflush(stdout);
    throw std::runtime_error("it will not start until the problems are mended");
  }
}

}  // namespace braid
