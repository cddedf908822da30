// All targets in one program: fuzz --list | --target=NAME (--seeds=FOLDER | LIBFUZZER ARGUMENTS)
#include <fmt/core.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>

#include <filesystem>
#include <fstream>

#include "tests/fuzz/target.h"

extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t max_size);

// DPDK, gRPC and protobuf are not instrumented.
extern "C" const char* __asan_default_options() {
  return "detect_container_overflow=0:quarantine_size_mb=32";
}
extern "C" const char* __lsan_default_options() {
  return "suppressions=tests/e2e/leaks.supp:print_suppressions=0";
}
extern "C" const char* __ubsan_default_options() { return "print_stacktrace=1"; }

namespace braid::fuzz {
namespace {

constexpr std::array kTargets = {&kApi,    &kBfd,        &kCaptures,    &kConfig,    &kFpm,
                                 &kFrames, &kLspReplies, &kLspRequests, &kNeighbors, &kRsvpRouter,
                                 &kTlvs,   &kTopology,   &kTunnels};
const Target* chosen_target = nullptr;

/// The daemon gives up with a critical message and _Exit, which libFuzzer would not notice.
class FatalSink : public spdlog::sinks::base_sink<spdlog::details::null_mutex> {
  void sink_it_(const spdlog::details::log_msg& message) override {
    require(message.level < spdlog::level::critical,
            {message.payload.data(), message.payload.size()});
  }
  void flush_() override {}
};

void write_seeds(const std::filesystem::path& folder) {
  size_t number = 0;
  for (const Buffer& seed : chosen_target->seeds())
    std::ofstream(folder / fmt::format("seed-{}", ++number), std::ios::binary) << text_of(seed);
}

/// False if nothing is left for libFuzzer, which ignores what starts with two hyphens.
bool take_arguments(std::span<char*> arguments) {
  for (const std::string_view argument : arguments) {
    for (const Target* target : kTargets) {
      if (argument == "--list") fmt::print("{}\n", target->name);
      if (argument == fmt::format("--target={}", target->name)) chosen_target = target;
    }
    if (argument == "--list") return false;
    if (chosen_target != nullptr && argument.starts_with("--seeds="))
      return write_seeds(argument.substr(argument.find('=') + 1)), false;
  }
  require(chosen_target != nullptr, "--target names one of those that --list gives");
  return true;
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
  spdlog::default_logger()->sinks() = {std::make_shared<FatalSink>()};
  if (!take_arguments(std::span(*arguments, *count))) std::exit(0);  // NOLINT(*-mt-unsafe)
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  chosen_target->run({data, size});
  return 0;
}

extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t room, unsigned seed) {
  if (chosen_target->mutate == nullptr) return LLVMFuzzerMutate(data, size, room);
  const Buffer changed = chosen_target->mutate({data, size}, seed);
  if (changed.size() > room) return size;
  return std::ranges::copy(changed, data).out - data;
}

}  // namespace braid::fuzz
