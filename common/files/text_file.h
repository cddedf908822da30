#pragma once

#include <cstddef>
#include <string>

namespace braid {

inline constexpr size_t kMaxFileSize = size_t{512} << 20;

/// The file, or standard input for "-", as UTF-8 without a byte-order mark. It may be saved as
/// UTF-8, UTF-16 or UTF-32. Failures throw std::runtime_error with the file's name.
std::string read_text_file(const std::string& path);

}  // namespace braid
