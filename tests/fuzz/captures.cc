// Capture files, as `braid replay` reads them.
#include <fmt/core.h>
#include <sys/mman.h>

#include "common/descriptor.h"
#include "dataplane/offline/capture.h"
#include "tests/fuzz/target.h"

namespace braid::fuzz {
namespace {

constexpr uint32_t kSnapLength = 262144;

void run_captures(Bytes input) {
  const Descriptor file(memfd_create("capture", 0));
  require(write(file.get(), input.data(), input.size()) == std::ssize(input), "it is written");
  const std::string path = fmt::format("/proc/self/fd/{}", file.get());
  try {
    CaptureReader reader(path);
    while (const std::optional<CapturedFrame> frame = reader.next())
      require(frame->bytes.size() <= kSnapLength + kEthernetSize, "a frame's size is bounded");
  } catch (const std::runtime_error& error) {
    require(std::string_view(error.what()).starts_with(path), "a refusal names the file");
  }
}

/// Ethernet, PPP, serial PPP, raw IP, Cisco HDLC, and the two Linux cooked types.
std::vector<Buffer> capture_seeds() {
  std::vector<Buffer> seeds;
  for (const uint32_t link_type : {1, 9, 50, 101, 104, 113, 276}) {
    Buffer packet = {0xFF, 0x03, 0x02, 0x81};
    packet.resize(24);
    const std::array<uint32_t, 10> headers = {0xA1B2C3D4, 0x40002, 0, 0,  kSnapLength,
                                              link_type,  0,       0, 24, 24};
    seeds.push_back(
        joined({{reinterpret_cast<const uint8_t*>(headers.data()), sizeof headers}, packet}));
  }
  // In pcapng: a section, a Cisco HDLC interface that counts nanoseconds, and two kinds of packet.
  const std::vector<std::vector<uint32_t>> blocks = {{0x0A0D0D0A, 28, 0x1A2B3C4D, 1, ~0U, ~0U, 28},
                                                     {1, 28, 104, 0, 0x10009, 9, 28},
                                                     {6, 40, 0, 1, 2, 8, 8, 0x4788000F, 0, 40},
                                                     {3, 24, 8, 0x4788000F, 0, 24}};
  Buffer& file = seeds.emplace_back();
  for (const std::vector<uint32_t>& block : blocks)
    file = joined({file, {reinterpret_cast<const uint8_t*>(block.data()), 4 * block.size()}});
  return seeds;
}

}  // namespace

const Target kCaptures = {"captures", run_captures, capture_seeds};

}  // namespace braid::fuzz
