#pragma once

#include <google/protobuf/message_lite.h>

#include <memory>
#include <string_view>

#include "common/bytes.h"

namespace braid {

/// An object kept serialised behind one pointer, which takes a tenth of a message's memory and
/// makes comparing cheap.
class Packed {
 public:
  Packed() = default;
  explicit Packed(const google::protobuf::MessageLite& message) {
    message.SerializeWithCachedSizesToArray(
        reinterpret_cast<uint8_t*>(allocate(message.ByteSizeLong())));
  }
  explicit Packed(std::string_view bytes) { bytes.copy(allocate(bytes.size()), bytes.size()); }

  explicit operator bool() const { return block_ != nullptr; }

  /// Whether it came from the configuration file, and no batch has changed it since.
  bool is_from_file() const { return block_ && (load<uint32_t>(block_.get()) & kFromFile) != 0; }
  void mark_as_from_file() { store(block_.get(), load<uint32_t>(block_.get()) | kFromFile); }

  std::string_view bytes() const {
    if (!block_) return {};
    return {&block_[sizeof(uint32_t)], load<uint32_t>(block_.get()) & ~kFromFile};
  }

  void unpack_into(google::protobuf::MessageLite& message) const {
    message.ParseFromArray(bytes().data(), static_cast<int>(bytes().size()));
  }

  bool operator==(const Packed& other) const { return bytes() == other.bytes(); }

 private:
  using Block = char[];  // NOLINT(*-avoid-c-arrays): the size, then the bytes

  static constexpr uint32_t kFromFile = 1U << 31;

  char* allocate(size_t size) {
    block_ = std::make_unique_for_overwrite<Block>(sizeof(uint32_t) + size);
    store(block_.get(), static_cast<uint32_t>(size));
    return &block_[sizeof(uint32_t)];
  }

  std::unique_ptr<Block> block_;
};

}  // namespace braid
