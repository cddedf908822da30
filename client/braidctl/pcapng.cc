#include "client/braidctl/pcapng.h"

#include <algorithm>

namespace braid::ctl {
namespace {

enum Block : uint32_t { kSection = 0x0A0D0D0A, kInterface = 1, kPacket = 6 };
enum Option : uint16_t { kEnd = 0, kComment = 1, kName = 2, kFlags = 2, kResolution = 9 };

/// In this machine's byte order, which the section's header tells the reader.
template <class... Number>
std::string fields(Number... numbers) {
  return (std::string(reinterpret_cast<const char*>(&numbers), sizeof numbers) + ...);
}

std::string padded(const std::string& bytes) {
  return bytes + std::string(-bytes.size() % 4, '\0');
}

std::string option(Option code, const std::string& value = "") {
  return fields(code, static_cast<uint16_t>(value.size())) + padded(value);
}

}  // namespace

PcapngWriter::PcapngWriter(std::ostream& out, std::vector<std::string> ports)
    : out_(out), ports_(std::move(ports)) {
  constexpr uint32_t kByteOrder = 0x1A2B3C4D;
  constexpr uint16_t kEthernet = 1;
  constexpr uint8_t kNanoseconds = 9;
  write_block(kSection, fields(kByteOrder, uint16_t{1}, uint16_t{0}, UINT64_MAX));
  for (const std::string& port : ports_) {
    write_block(kInterface, fields(kEthernet, uint16_t{0}, uint32_t{UINT16_MAX}) +
                                option(kName, port) + option(kResolution, fields(kNanoseconds)) +
                                option(kEnd));
  }
}

void PcapngWriter::write(const v1::CapturedFrame& frame) {
  const auto port = static_cast<uint32_t>(std::ranges::find(ports_, frame.port()) - ports_.begin());
  const uint32_t direction = frame.passing() == v1::PASSING_RECEIVED ? 1 : 2;
  write_block(kPacket, fields(port, static_cast<uint32_t>(frame.unix_time_ns() >> 32),
                              static_cast<uint32_t>(frame.unix_time_ns()),
                              static_cast<uint32_t>(frame.data().size()), frame.length()) +
                           padded(frame.data()) +
                           (frame.passing() == v1::PASSING_DROPPED
                                ? option(kComment, "dropped: " + frame.reason())
                                : option(kFlags, fields(direction))) +
                           option(kEnd));
}

void PcapngWriter::write_block(uint32_t type, const std::string& body) {
  const auto size = static_cast<uint32_t>(body.size() + 3 * sizeof(uint32_t));
  out_ << fields(type, size) << body << fields(size);
}

}  // namespace braid::ctl
