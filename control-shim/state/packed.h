#pragma once

#include <google/protobuf/message_lite.h>

#include <memory>
#include <string_view>

#include "pipelines/wire/bytes.h"

namespace braid {

/// An object kept serialised behind one pointer, which takes a tenth of a message's memory and
/// makes comparing cheap.
class Packed {
 public:
  Packed() = default;
  explicit Packed(const google::protobuf::MessageLite& message) {
    const auto size = static_cast<uint32_t>(message.ByteSizeLong());
    block_ = std::make_unique_for_overwrite<Block>(sizeof size + size);
    store(block_.get(), size);
    message.SerializeWithCachedSizesToArray(reinterpret_cast<uint8_t*>(&block_[sizeof size]));
  }

  std::string_view bytes() const {
    if (!block_) return {};
    return {&block_[sizeof(uint32_t)], load<uint32_t>(block_.get())};
  }

  void unpack_into(google::protobuf::MessageLite& message) const {
    message.ParseFromArray(bytes().data(), static_cast<int>(bytes().size()));
  }

  bool operator==(const Packed& other) const { return bytes() == other.bytes(); }

 private:
  using Block = char[];  // NOLINT(*-avoid-c-arrays): the size, then the bytes

  std::unique_ptr<Block> block_;
};

}  // namespace braid
