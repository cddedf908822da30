#include "common/files/config_file.h"

#include <fmt/core.h>

#include "common/files/message_reader.h"
#include "common/files/text_file.h"
#include "common/files/yaml_events.h"

namespace braid {

ConfigFile::ConfigFile(std::string path) : path_(std::move(path)), text_(read_text_file(path_)) {}

void ConfigFile::read(const std::function<void(v1::Config&)>& take,
                      const std::function<void(double)>& progress) const {
  v1::Config part;
  try {
    read_message(text_, part, [&](double done) {
      take(part);
      if (progress) progress(done);
    });
  } catch (const SyntaxError& error) {
    throw error_on(error.line, error.what());
  }
  take(part);
}

void ConfigFile::read_over(v1::Config& objects) const {
  try {
    read_message_over(text_, objects);
  } catch (const SyntaxError& error) {
    throw error_on(error.line, error.what());
  }
}

std::vector<std::string> ConfigFile::places_of(const std::vector<std::string>& field_paths) const {
  std::vector<std::string> places;
  for (const size_t line : find_lines(text_, v1::Config::default_instance(), field_paths))
    places.push_back(place_of(line));
  return places;
}

std::string ConfigFile::place_of(size_t line) const {
  const std::string name = path_ == "-" ? "standard input" : path_;
  return line == 0 ? name : fmt::format("{}:{}", name, line);
}

std::runtime_error ConfigFile::error_on(size_t line, std::string_view message) const {
  return std::runtime_error(fmt::format("{}: {}", place_of(line), message));
}

}  // namespace braid
