#include "dataplane/offline/pcapng_reader.h"

#include <algorithm>
#include <stdexcept>

namespace braid {
namespace {

enum class PcapngBlock : uint32_t {
  kInterface = 1,
  kOldPacket = 2,
  kSimplePacket = 3,
  kPacket = 6,
  kSection = 0x0A0D0D0A,
};

constexpr size_t kLargestBlock = 16 << 20;
constexpr size_t kMostInterfaces = 65536;

void require_of_file(bool holds, const char* fault) {
  if (!holds) throw std::runtime_error(fault);
}

/// The option if_tsresol: a power of ten, or with the top bit, of two.
uint64_t ticks_per_second_of(uint8_t resolution) {
  const int power = resolution & 0x7F;
  const bool is_binary = power != resolution;
  require_of_file(power <= (is_binary ? 63 : 19), "an interface's clock is too fine");
  uint64_t ticks = 1;
  for (int n = 0; n < power; ++n) ticks *= is_binary ? 2 : 10;
  return ticks;
}

}  // namespace

PcapngReader::PcapngReader(FILE* file) : file_(file) {
  require_of_file(read_block() == raw(PcapngBlock::kSection), "unknown file format");
}

Bytes PcapngReader::part(size_t offset, size_t size) const {
  require_of_file(offset + size <= body_.size(), "a block is shorter than what it holds");
  return Bytes(body_).subspan(offset, size);
}

uint64_t PcapngReader::number(size_t offset, size_t size) const {
  const Bytes bytes = part(offset, size);
  uint64_t value = 0;
  for (size_t n = 0; n < size; ++n) value = value << 8 | bytes[is_big_endian_ ? n : size - 1 - n];
  return value;
}

std::optional<uint32_t> PcapngReader::read_block() {
  constexpr size_t kSmallest = 12;  // the type, and the length twice
  constexpr const char* kTruncated = "the file is truncated";
  const bool is_first = body_.capacity() == 0;
  body_.resize(kSmallest);
  const size_t got = std::fread(body_.data(), 1, kSmallest, file_);
  if (got == 0 && std::ferror(file_) == 0) return std::nullopt;
  require_of_file(got == kSmallest, kTruncated);
  const auto type = static_cast<uint32_t>(number(0, 4));
  require_of_file(!is_first || type == raw(PcapngBlock::kSection), "unknown file format");
  if (type == raw(PcapngBlock::kSection)) {
    is_big_endian_ = body_[8] == 0x1A;
    require_of_file(number(8, 4) == 0x1A2B3C4D, "unknown file format");
    interfaces_.clear();
  }
  const size_t size = number(4, 4);
  require_of_file(size >= kSmallest && size <= kLargestBlock && size % 4 == 0,
                  "a block has an impossible length");
  body_.resize(size);
  const size_t rest = size - kSmallest;
  require_of_file(std::fread(body_.data() + kSmallest, 1, rest, file_) == rest, kTruncated);
  require_of_file(number(size - 4, 4) == size, "a block's two lengths differ");
  body_.resize(size - 4);
  body_.erase(body_.begin(), body_.begin() + 8);
  return type;
}

void PcapngReader::add_interface() {
  constexpr uint64_t kResolution = 9;
  constexpr uint64_t kOffset = 14;
  require_of_file(interfaces_.size() < kMostInterfaces, "it has too many interfaces");
  Interface added{static_cast<int>(number(0, 2)), static_cast<uint32_t>(number(4, 4))};
  for (size_t at = 8; at < body_.size() && number(at, 2) != 0;
       at += 4 + (number(at + 2, 2) + 3) / 4 * 4) {
    if (number(at, 2) == kResolution)
      added.ticks_per_second = ticks_per_second_of(static_cast<uint8_t>(number(at + 4, 1)));
    if (number(at, 2) == kOffset) added.offset_seconds = number(at + 4, 8);
  }
  interfaces_.push_back(added);
}

const PcapngReader::Interface& PcapngReader::interface(uint64_t id) const {
  require_of_file(id < interfaces_.size(), "its interface is not described");
  return interfaces_[id];
}

PacketRecord PcapngReader::timed_packet(const Interface& on) const {
  const uint64_t ticks = number(4, 4) << 32 | number(8, 4);
  const auto seconds = static_cast<uint32_t>(ticks / on.ticks_per_second + on.offset_seconds);
  const auto fraction = static_cast<uint32_t>(__uint128_t{ticks % on.ticks_per_second} *
                                              1'000'000'000 / on.ticks_per_second);
  return {on.link_type, std::chrono::seconds(seconds) + std::chrono::nanoseconds(fraction),
          static_cast<uint32_t>(number(16, 4)), part(20, number(12, 4))};
}

std::optional<PacketRecord> PcapngReader::next() {
  while (const std::optional<uint32_t> type = read_block()) {
    const PcapngBlock block{*type};
    if (block == PcapngBlock::kInterface) add_interface();
    if (block == PcapngBlock::kPacket || block == PcapngBlock::kOldPacket) {
      const PacketRecord packet =
          timed_packet(interface(number(0, block == PcapngBlock::kPacket ? 4 : 2)));
      last_time_ = packet.time;
      return packet;
    }
    if (block == PcapngBlock::kSimplePacket) {
      const Interface& on = interface(0);
      const auto length = static_cast<uint32_t>(number(0, 4));
      return PacketRecord{on.link_type, last_time_, length,
                          part(4, on.snap_length == 0 ? length : std::min(length, on.snap_length))};
    }
  }
  return std::nullopt;
}

}  // namespace braid
