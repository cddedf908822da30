// Seeded frames that reach the corners of the parsers: plausible ones, then bent or cut short.
#pragma once

#include <random>
#include <vector>

#include "pipelines/wire/ethernet.h"
#include "pipelines/wire/ip_packet.h"

namespace braid {

class RandomFrames {
 public:
  /// The top label is mostly one of the first `kRoutes` ordinary ones.
  static constexpr uint32_t kRoutes = 16;

  explicit RandomFrames(uint32_t seed) : random_(seed) {}

  uint32_t below(uint32_t limit) { return random_() % limit; }
  bool one_in(uint32_t n) { return below(n) == 0; }
  template <class T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

  std::vector<uint8_t> next() {
    frame_.clear();
    append_noise(2 * sizeof(Mac));
    for (uint32_t tags = one_in(4) ? below(4) : 0; tags > 0; --tags) {
      append(pick({ethertype::kVlan, ethertype::kServiceVlan}));
      append(Be16(pick<uint16_t>({0, 1, 2, 3, 4, 0xE005})));
    }
    const int version = pick({4, 4, 4, 6, 6, 0});
    if (one_in(4)) {
      append(version == 0 ? ethertype::kArp : kTypes.at(version / 6));
    } else {
      append(ethertype::kMpls);
      append_stack();
    }
    const size_t packet = frame_.size();
    if (version == 4) append_ipv4();
    if (version == 6) append_ipv6();
    if (version == 0) {  // as in a pseudowire
      if (one_in(2)) append(uint32_t{0});
      append_noise(2 * sizeof(Mac));
      append(pick({ethertype::kIpv4, ethertype::kIpv6, ethertype::kVlan}));
    }
    append_noise(one_in(3) ? below(12) : 32);
    if (version != 0) finish_ip(std::span(frame_).subspan(packet));

    if (one_in(8)) frame_[below(frame_.size())] ^= 1U << below(8);
    if (one_in(6)) frame_.resize(below(frame_.size()));
    return frame_;
  }

 private:
  static constexpr std::array kTypes = {ethertype::kIpv4, ethertype::kIpv6};

  template <class T>
  void append(const T& value) {
    const auto* bytes = reinterpret_cast<const uint8_t*>(&value);
    for (const uint8_t byte : Bytes(bytes, sizeof value)) frame_.push_back(byte);
  }

  void append_noise(size_t size) {
    while (size-- > 0) frame_.push_back(static_cast<uint8_t>(random_()));
  }

  void append_stack() {
    const uint32_t depth = 1 + (one_in(10) ? below(40) : below(one_in(4) ? 11 : 5));
    for (uint32_t n = 0; n < depth; ++n) {
      uint32_t label =
          kFirstOrdinaryLabel + below(n == 0 || one_in(3) ? kRoutes : kLabelCount - 16);
      if (one_in(n == 0 ? 8 : 4)) label = pick({0U, 1U, 2U, 7U, 7U, 7U, 13U, 15U, below(16)});
      frame_.resize(frame_.size() + kEntrySize);
      Entry(Label{label}, below(8), n + 1 == depth, one_in(10) ? below(3) : below(256))
          .write(&frame_[frame_.size() - kEntrySize]);
    }
  }

  /// Mostly the right length and checksum.
  void finish_ip(std::span<uint8_t> packet) {
    const auto length =
        static_cast<uint16_t>(one_in(5) ? packet.size() + 2 - below(12) : packet.size());
    if (packet[0] >> 4 == 6) return store(&packet[4], Be16(length - sizeof(Ipv6Header)));
    store(&packet[2], Be16(length));
    store(&packet[10], uint16_t{0});
    store(&packet[10], static_cast<uint16_t>(~ones_complement_sum(
                           packet.first(std::max<size_t>((packet[0] & 0xF) * 4, 20)))));
  }

  uint8_t transport() { return pick<uint8_t>({6, 6, 17, 17, 17, 1, 58, 33, 132, 136, 50}); }

  void append_ipv4() {
    const uint32_t words = one_in(5) ? below(16) : 5;
    append(static_cast<uint8_t>(0x40 | words));
    append_noise(1);
    append_noise(4);
    append(Be16(pick<uint16_t>({0, 0, 0, 0x4000, 0x4000, 0x2000, 0x0001, 0x8000})));
    append_noise(1);
    append(transport());
    append_noise(10 + 4 * (std::max(words, 5U) - 5));
  }

  void append_ipv6() {
    std::vector<uint8_t> chain = {transport()};
    while (one_in(4)) chain.insert(chain.begin(), pick<uint8_t>({0, 43, 44, 51, 60}));
    append(Be32(6U << 28 | below(1U << 28)));
    append_noise(2);
    append(chain[0]);
    append_noise(33);
    for (size_t n = 1; n < chain.size(); ++n) {
      append(chain[n]);
      append(static_cast<uint8_t>(one_in(5) ? below(256) : 0));
      append_noise(6);
    }
  }

  std::mt19937 random_;
  std::vector<uint8_t> frame_;
};

}  // namespace braid
