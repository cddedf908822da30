#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/descriptor.h"

namespace braid {

/// A child that ends with this object, or with the thread that made it. Its input and output are
/// kept in memory.
class Process {
 public:
  /// `variables` are NAME=VALUE.
  explicit Process(std::vector<std::string> command, std::string_view input = {},
                   std::vector<std::string> variables = {});
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  /// Its exit status, or 128 plus the signal that ended it.
  int wait();
  bool is_running();
  /// Stops it where it is, and returns once it has.
  void freeze();

  std::string output() const;
  std::string errors() const;

 private:
  void reap(int options);

  Descriptor output_;
  Descriptor errors_;
  pid_t id_ = 0;
  std::optional<int> status_;
};

/// The program of that name beside this one if there is one, or else just the name.
std::string sibling_program(const std::string& name);

/// From now on the signals that ask a process to end only make `interrupted` true.
void catch_interruptions();
bool interrupted();

}  // namespace braid
