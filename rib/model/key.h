#pragma once

#include <compare>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

namespace braid {

/// The bytes that tell an object from the others of its kind, and sort it among them. Up to seven
/// need no memory of their own and compare as one number, which covers a label and an IPv4 prefix.
class Key {
 public:
  using absl_btree_prefer_linear_node_search = std::true_type;

  Key() = default;
  Key(std::string_view bytes) : head_(std::min(bytes.size(), kInHead + 1)) {
    for (size_t n = 0; n < std::min(bytes.size(), kInHead); ++n)
      head_ |= uint64_t{static_cast<uint8_t>(bytes[n])} << (56 - 8 * n);
    if (bytes.size() > kInHead) tail_ = std::make_unique<std::string>(bytes.substr(kInHead));
  }
  Key(const std::string& bytes) : Key(std::string_view(bytes)) {}
  explicit Key(uint32_t number) : head_(uint64_t{number} << 32 | sizeof number) {}

  Key(const Key& other)
      : head_(other.head_),
        tail_(other.tail_ ? std::make_unique<std::string>(*other.tail_) : nullptr) {}
  Key(Key&&) noexcept = default;
  Key& operator=(Key other) noexcept {
    head_ = other.head_;
    tail_ = std::move(other.tail_);
    return *this;
  }

  uint32_t number() const { return head_ >> 32; }
  std::string bytes() const {
    std::string all(std::min<size_t>(head_ & UINT8_MAX, kInHead), 0);
    for (size_t n = 0; n < all.size(); ++n) all[n] = static_cast<char>(head_ >> (56 - 8 * n));
    return tail_ ? all + *tail_ : all;
  }

  std::strong_ordering operator<=>(const Key& other) const {
    return head_ != other.head_ || !tail_ ? head_ <=> other.head_ : *tail_ <=> *other.tail_;
  }
  bool operator<(const Key& other) const {
    return head_ < other.head_ || (head_ == other.head_ && tail_ && *tail_ < *other.tail_);
  }
  bool operator==(const Key& other) const { return std::is_eq(*this <=> other); }

 private:
  static constexpr size_t kInHead = 7;

  uint64_t head_ = 0;  // the first bytes, highest first, and then how many there are, up to eight
  std::unique_ptr<std::string> tail_;
};

}  // namespace braid
