#pragma once

#include <chrono>
#include <cstdio>
#include <optional>
#include <vector>

#include "common/bytes.h"

namespace braid {

/// A packet as a capture file has it.
struct PacketRecord {
  int link_type = 0;
  std::chrono::nanoseconds time{};
  uint32_t length = 0;  // on the wire
  Bytes bytes;          // until the next is read
};

/// libpcap refuses a file whose interfaces differ in link type or snapshot length, as those that
/// mergecap makes do. Failures throw std::runtime_error.
class PcapngReader {
 public:
  static constexpr int kFirstByte = 0x0A;

  explicit PcapngReader(FILE* file);
  std::optional<PacketRecord> next();

 private:
  struct Interface {
    int link_type = 0;
    uint32_t snap_length = 0;
    uint64_t ticks_per_second = 1'000'000;
    uint64_t offset_seconds = 0;
  };

  /// Its type; the rest is then in `body_`. None at the end of the file.
  std::optional<uint32_t> read_block();
  Bytes part(size_t offset, size_t size) const;
  uint64_t number(size_t offset, size_t size) const;
  void add_interface();
  const Interface& interface(uint64_t id) const;
  PacketRecord timed_packet(const Interface& on) const;

  FILE* file_;
  bool is_big_endian_ = false;
  std::vector<uint8_t> body_;
  std::vector<Interface> interfaces_;
  std::chrono::nanoseconds last_time_{};
};

}  // namespace braid
