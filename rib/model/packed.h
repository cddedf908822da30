#pragma once

#include <google/protobuf/message.h>

#include <atomic>
#include <string_view>

namespace braid {

using Message = google::protobuf::Message;

enum class OwnerId : uint8_t { kDefault };

/// Where an object comes from, which decides what a change of the configuration file does to it.
enum class Origin : uint8_t {
  kOperator,
  kController,  // put with an election ID
  kFile,
};

/// An object kept serialised behind one pointer, which takes a tenth of a message's memory and
/// makes comparing cheap. Copies share it.
class Packed {
 public:
  Packed() = default;
  Packed(uint8_t kind, const Message& message) {
    message.SerializeWithCachedSizesToArray(
        reinterpret_cast<uint8_t*>(allocate(kind, message.ByteSizeLong())));
  }
  Packed(uint8_t kind, std::string_view bytes) {
    bytes.copy(allocate(kind, bytes.size()), bytes.size());
  }
  Packed(const Packed& other) : block_(other.block_) {
    if (block_ != nullptr) block_->copies.fetch_add(1, std::memory_order_relaxed);
  }
  Packed(Packed&& other) noexcept : block_(std::exchange(other.block_, nullptr)) {}
  Packed& operator=(Packed other) noexcept {
    std::swap(block_, other.block_);
    return *this;
  }
  ~Packed() {
    if (block_ != nullptr && block_->copies.fetch_sub(1, std::memory_order_acq_rel) == 1)
      operator delete(block_);
  }

  explicit operator bool() const { return block_ != nullptr; }
  const void* address() const { return block_; }

  uint8_t kind() const { return block_->kind; }
  OwnerId owner() const { return block_->owner; }
  Origin origin() const { return static_cast<Origin>(block_->origin); }
  bool is_from_file() const { return block_ != nullptr && origin() == Origin::kFile; }
  /// Only before another thread can see it.
  void stamp(OwnerId owner, Origin origin) {
    block_->owner = owner;
    block_->origin = static_cast<uint8_t>(origin);
  }

  std::string_view bytes() const {
    if (block_ == nullptr) return {};
    return {reinterpret_cast<const char*>(block_ + 1), block_->size};
  }
  void unpack_into(Message& message) const {
    message.ParseFromArray(bytes().data(), static_cast<int>(bytes().size()));
  }

 private:
  /// The bytes follow it.
  struct Block {
    uint32_t size : 30;
    uint32_t origin : 2;
    std::atomic<uint16_t> copies;  // one for each of its relations, and each Read under way
    uint8_t kind;
    OwnerId owner;
  };
  static_assert(sizeof(Block) == 8);

  char* allocate(uint8_t kind, size_t size) {
    block_ = new (operator new(sizeof(Block) + size))
        Block{static_cast<uint32_t>(size), 0, 1, kind, OwnerId::kDefault};
    return reinterpret_cast<char*>(block_ + 1);
  }

  Block* block_ = nullptr;
};

}  // namespace braid
