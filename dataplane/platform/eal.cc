#include "dataplane/platform/eal.h"

#include <fmt/format.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>
#include <sys/mman.h>

#include <dlfcn.h>
#include <unistd.h>

#include <algorithm>
#include <sstream>
#include <utility>

#include "dataplane/platform/plugins.h"

#include "dataplane/platform/cpus.h"
#include "dataplane/platform/settings.h"

namespace braid {
namespace {

thread_local std::string* kept_messages = nullptr;
thread_local bool is_starting = false;

ssize_t write_message(void* /*cookie*/, const char* text, size_t size) {
  if (kept_messages == nullptr) return write(STDERR_FILENO, text, size);
  kept_messages->append(text, size);
  return static_cast<ssize_t>(size);
}

/// Asks the kernel, since free pages may still be out of this process's reach.
bool can_map_hugepages(size_t bytes) {
  for (const int shift : {21, 30}) {
    const size_t size = ((bytes >> shift) + 1) << shift;
    void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB | shift << MAP_HUGE_SHIFT, -1, 0);
    if (pages != MAP_FAILED) return munmap(pages, size) == 0;
  }
  return false;
}

std::vector<std::string> arguments_for(const Eal::Needs& needs) {
  std::vector<std::string> all = {"braid", "--log-level=warning",
                                  "--log-level=pmd.net.memif:error"};
  const auto user_gave = [&](std::initializer_list<std::string_view> options) {
    return std::ranges::any_of(needs.arguments, [&](const std::string& argument) {
      return std::ranges::any_of(options,
                                 [&](auto option) { return argument.starts_with(option); });
    });
  };

  if (!user_gave({"-l", "-c", "--lcores"})) {
    all.push_back(fmt::format("--lcores=0@({})", fmt::join(needs.control_cpus, ",")));
  }
  if (!user_gave({"--file-prefix"})) all.emplace_back("--file-prefix=braid");
  if (!user_gave({"--no-pci", "-a", "--allow", "-b", "--block"})) {
    // EAL chooses between virtual and physical DMA addresses by the devices that it sees at start.
    for (const std::string& device : needs.pci_devices) all.push_back("--allow=" + device);
    // With no device there, a port that is added later can still be one.
    if (needs.pci_devices.empty()) all.emplace_back("--allow=ffff:ff:1f.7");
  }

  // Neither mode leaves files behind or needs a hugetlbfs mount.
  if (user_gave({"--huge-dir", "--huge-unlink", "--legacy-mem", "--in-memory"})) {
    all.emplace_back("--no-shconf");
  } else if (user_gave({"--no-huge"}) || !can_map_hugepages(needs.memory)) {
    all.insert(all.end(), {"--no-huge", "--no-shconf"});
    if (!user_gave({"-m"}))
      all.push_back(fmt::format("-m{}", (needs.memory_in_small_pages >> 20) + 1));
  } else {
    all.emplace_back("--in-memory");
  }
  all.insert(all.end(), needs.arguments.begin(), needs.arguments.end());
  return all;
}

bool is_from_eal(const void* caller) {
  Dl_info place{};
  return dladdr(caller, &place) != 0 &&
         std::string_view(place.dli_fname).find("librte_eal") != std::string_view::npos;
}

}  // namespace

Eal::Eal(const Needs& needs) : arguments_(arguments_for(needs)) {
  std::vector<char*> pointers;
  pointers.reserve(arguments_.size() + 1);
  for (std::string& argument : arguments_) pointers.push_back(argument.data());
  pointers.push_back(nullptr);

  const auto names_drivers = [](const std::string& argument) {
    return std::ranges::any_of(
        std::array{"-a", "-b", "-d", "--allow", "--block", "--vdev", "--mbuf-pool"},
        [&](const char* option) { return argument.starts_with(option); });
  };
  if (std::ranges::none_of(needs.arguments, names_drivers)) choose_plugins(needs.devices);
  static FILE* const kLog = fopencookie(nullptr, "w", {.write = write_message});
  std::ignore = setvbuf(kLog, nullptr, _IONBF, 0);
  rte_openlog_stream(kLog);
  is_starting = true;
  const int result = rte_eal_init(static_cast<int>(arguments_.size()), pointers.data());
  is_starting = false;
  if (result < 0) {
    throw StartError("eal", fmt::format("DPDK does not start with `{}`: {}",
                                        fmt::join(arguments_, " "), rte_strerror(rte_errno)));
  }
}

Eal::~Eal() { rte_eal_cleanup(); }

DpdkMessages::DpdkMessages() { kept_messages = &text_; }
DpdkMessages::~DpdkMessages() { kept_messages = nullptr; }

std::string DpdkMessages::take() {
  constexpr size_t kMost = 3;
  std::vector<std::string> lines;
  std::istringstream all(std::exchange(text_, {}));
  for (std::string line; lines.size() < kMost && std::getline(all, line);) {
    if (!line.empty() && std::ranges::count(lines, line) == 0) lines.push_back(line);
  }
  return fmt::format("{}", fmt::join(lines, "; "));
}

/// DPDK has checked the value. Its own getter cannot tell it from the default, which is 256.
std::optional<unsigned> Eal::forced_vector_bits() const {
  constexpr std::string_view kOption = "--force-max-simd-bitwidth";
  const std::string all = fmt::format("{}", fmt::join(arguments_, " "));
  const size_t at = all.rfind(kOption);
  if (at == std::string::npos) return std::nullopt;
  const unsigned bits = std::strtoul(&all[at + kOption.size() + 1], nullptr, 0);
  return bits == 0 ? std::nullopt : std::optional(bits);  // 0 lifts every limit
}

bool Eal::has_hugepages() { return rte_eal_has_hugepages() != 0; }

}  // namespace braid

/// On most CPUs, EAL measures the TSC by sleeping for 100 ms. It reads the clock afterwards, and
/// Braid's timers do not go by the TSC, so a tenth of that does as well.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int nanosleep(const timespec* time, timespec* left) {
  constexpr timespec kShorter{.tv_nsec = 10'000'000};
  if (braid::is_starting && left == nullptr && braid::is_from_eal(__builtin_return_address(0)) &&
      time->tv_sec == 0 && time->tv_nsec == 10 * kShorter.tv_nsec) {
    braid::is_starting = false;
    time = &kShorter;
  }
  const int error = clock_nanosleep(CLOCK_MONOTONIC, 0, time, left);
  if (error != 0) errno = error;
  return error == 0 ? 0 : -1;
}
