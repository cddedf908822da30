#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace braid {

/// Finds the valid name that a wrong one most likely stands for.
class Nearest {
 public:
  explicit Nearest(std::string_view wrong) : wrong_(wrong.substr(0, kCompared)) {}

  void consider(std::string_view name);

  /// Text to append to a message, which is empty if there was no name to consider.
  std::string hint() const;

 private:
  static constexpr size_t kCompared = 64;

  std::string wrong_;
  std::string best_;
  size_t best_distance_ = std::string::npos;
};

}  // namespace braid
