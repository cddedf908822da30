// The daemon's commands. Each throws std::runtime_error with a message for the user.
#pragma once

#include <string>
#include <vector>

namespace braid {

void run_daemon(const std::string& file);
void check_file(const std::string& file);

struct ReplayOptions {
  std::string file;
  std::vector<std::string> inputs;  // PORT=CAPTURE
  std::string folder;
  bool json = false;
};
void replay_captures(const ReplayOptions& options);

}  // namespace braid
