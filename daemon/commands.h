// The daemon's commands. Each throws std::runtime_error with a message for the user.
#pragma once

#include <string>
#include <vector>

namespace braid {

/// True if the API has asked it to drain and stop.
bool run_daemon(const std::string& file);
void check_file(const std::string& file);

struct DoctorOptions {
  std::string file;  // may be empty
  std::string root = "/";
  bool json = false;
};
void examine_machine(const DoctorOptions& options);

struct ReplayOptions {
  std::string file;
  std::vector<std::string> inputs;  // PORT=CAPTURE
  std::string folder;
  bool json = false;
};
void replay_captures(const ReplayOptions& options);

}  // namespace braid
