#include "tests/fuzz/target.h"

#include <fmt/core.h>

namespace braid::fuzz {
namespace {

constexpr std::array<uint8_t, 4> kStepMark = {0xFE, 0xED, 0xFA, 0xCE};
constexpr size_t kMaxSteps = 80;

}  // namespace

void require(bool holds, std::string_view rule, std::source_location where) {
  if (holds) return;
  fmt::print(stderr, "{}:{}: broken: {}\n", where.file_name(), where.line(), rule);
  std::abort();
}

std::vector<Step> steps_of(Bytes input) {
  std::vector<Step> steps;
  while (!input.empty() && steps.size() < kMaxSteps) {
    const auto mark = std::ranges::search(input.subspan(1), kStepMark);
    steps.push_back({input[0], {input.begin() + 1, mark.begin()}});
    input = {mark.end(), input.end()};
  }
  return steps;
}

Buffer input_of(const std::vector<Step>& steps) {
  Buffer input;
  for (const Step& step : steps) {
    input.push_back(step.options);
    append_bytes(input, step.data);
    append(input, kStepMark);
  }
  return input;
}

Buffer joined(std::initializer_list<Bytes> parts) {
  Buffer all;
  for (const Bytes part : parts) append_bytes(all, part);
  return all;
}

}  // namespace braid::fuzz
