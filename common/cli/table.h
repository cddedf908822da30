#pragma once

#include <string>
#include <vector>

namespace braid {

/// Columns for people to read. A heading that starts with '>' makes its column flush right.
class Table {
 public:
  explicit Table(std::vector<std::string> headings);

  void add(std::vector<std::string> cells) { rows_.push_back(std::move(cells)); }
  std::string text() const;

 private:
  std::vector<bool> flush_right_;
  std::vector<std::vector<std::string>> rows_;
};

}  // namespace braid
