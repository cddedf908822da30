#include "common/cli/table.h"

#include <algorithm>

namespace braid {
namespace {

size_t characters(const std::string& text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xC0) != 0x80; });
}

}  // namespace

Table::Table(std::vector<std::string> headings) {
  for (std::string& heading : headings) {
    flush_right_.push_back(heading.starts_with('>'));
    if (flush_right_.back()) heading.erase(0, 1);
  }
  add(std::move(headings));
}

std::string Table::text() const {
  std::vector<size_t> widths(flush_right_.size());
  for (const auto& row : rows_) {
    for (size_t n = 0; n < row.size(); ++n) widths[n] = std::max(widths[n], characters(row[n]));
  }
  std::string out;
  for (const auto& row : rows_) {
    std::string line;
    for (size_t n = 0; n < row.size(); ++n) {
      const std::string padding(widths[n] - characters(row[n]), ' ');
      line += flush_right_[n] ? padding + row[n] : row[n] + padding;
      line += "  ";
    }
    line.erase(line.find_last_not_of(' ') + 1);
    if (!line.empty()) out += line + '\n';
  }
  return out;
}

}  // namespace braid
