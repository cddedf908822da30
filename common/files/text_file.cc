#include "common/files/text_file.h"

#include <fmt/core.h>
#include <iconv.h>
#include <sys/stat.h>

#include <array>
#include <charconv>
#include <cstdio>
#include <memory>
#include <optional>
#include <stdexcept>
#include <system_error>

namespace braid {
namespace {

using namespace std::string_view_literals;

[[noreturn]] void fail(const std::string& path, std::string_view reason) {
  throw std::runtime_error(fmt::format("{}: {}", path, reason));
}

std::string read_bytes(const std::string& path) {
  const std::unique_ptr<FILE, int (*)(FILE*)> opened(
      path == "-" ? nullptr : fopen(path.c_str(), "rbe"), fclose);
  FILE* file = path == "-" ? stdin : opened.get();
  if (file == nullptr) fail(path, std::generic_category().message(errno));

  const auto require_fit = [&](size_t size) {
    if (size > kMaxFileSize)
      fail(path, fmt::format("it is larger than {} MiB", kMaxFileSize >> 20));
  };
  std::string bytes;
  if (struct stat status{}; fstat(fileno(file), &status) == 0) {
    require_fit(status.st_size);
    bytes.reserve(status.st_size);
  }
  std::array<char, 65536> block{};
  while (feof(file) == 0) {
    const size_t count = fread(block.data(), 1, block.size(), file);
    if (ferror(file) != 0) fail(path, std::generic_category().message(errno));
    require_fit(bytes.size() + count);
    bytes.append(block.data(), count);
  }
  return bytes;
}

/// By the byte-order mark, or else by the zeros around the first character (YAML 1.2 §5.2).
const char* wide_encoding(std::string_view bytes) {
  if (bytes.size() < 2) return nullptr;
  const std::string_view after_first = bytes.substr(1);
  if (bytes.starts_with("\0\0"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE\0\0"sv) || after_first.starts_with("\0\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\xFE\xFF") || bytes[0] == 0) return "UTF-16BE";
  if (bytes.starts_with("\xFF\xFE") || bytes[1] == 0) return "UTF-16LE";
  return nullptr;
}

/// JSON escapes a character beyond U+FFFF as two halves, which YAML knows as one \U escape.
void join_surrogates(std::string& json) {
  const auto half_at = [&](size_t at, uint32_t first) -> std::optional<uint32_t> {
    uint32_t code = 0;
    if (at + 6 > json.size() || json.compare(at, 2, "\\u") != 0) return std::nullopt;
    std::from_chars(&json[at + 2], &json[at + 6], code, 16);
    return (code & 0xFC00) == first ? std::optional(code & 0x3FF) : std::nullopt;
  };
  size_t kept = 0;
  for (size_t at = 0; at < json.size();) {
    const auto high = json[at] == '\\' ? half_at(at, 0xD800) : std::nullopt;
    if (const auto low = high ? half_at(at + 6, 0xDC00) : std::nullopt; high && low) {
      kept = fmt::format_to(&json[kept], "\\U{:08X}", 0x10000 + (*high << 10 | *low)) - json.data();
      at += 12;
      continue;
    }
    if (json[at] == '\\' && at + 1 < json.size()) json[kept++] = json[at++];
    json[kept++] = json[at++];
  }
  json.resize(kept);
}

std::string to_utf8(const std::string& path, std::string bytes, const char* encoding) {
  std::string text(bytes.size() / 2 * 3 + 1, '\0');
  char* in = bytes.data();
  char* out = text.data();
  size_t in_left = bytes.size();
  size_t out_left = text.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  const size_t result = iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (result == static_cast<size_t>(-1)) {
    fail(path, fmt::format("it starts like {} text, but byte {} breaks that", encoding,
                           bytes.size() - in_left));
  }
  text.resize(text.size() - out_left);
  return text;
}

}  // namespace

std::string read_text_file(const std::string& path) {
  std::string text = read_bytes(path);
  if (const char* encoding = wide_encoding(text)) text = to_utf8(path, std::move(text), encoding);
  if (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
  if (text.ends_with('\x1A')) text.pop_back();  // DOS's end-of-file mark
  if (text.starts_with('{')) join_surrogates(text);
  return text;
}

}  // namespace braid
