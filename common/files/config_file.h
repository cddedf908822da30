#pragma once

#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "braid/v1/config.pb.h"

namespace braid {

/// A configuration file, kept so that a later problem can be traced to its line.
class ConfigFile {
 public:
  explicit ConfigFile(std::string path);

  /// Hands over the content in parts that add up. Throws std::runtime_error with file and line.
  /// `progress` gets how much of the file, 0 to 1, each part but the last brings it to.
  void read(const std::function<void(v1::Config&)>& take,
            const std::function<void(double)>& progress = {}) const;

  /// Lays the file over `objects`, which has one for each of the file's, in the same order.
  void read_over(v1::Config& objects) const;

  /// For each field's path, the file's name and the line if the file has it, such as `p1.yaml:7`.
  std::vector<std::string> places_of(const std::vector<std::string>& field_paths) const;

 private:
  std::string place_of(size_t line) const;
  std::runtime_error error_on(size_t line, std::string_view message) const;

  std::string path_;
  std::string text_;
};

}  // namespace braid
