#include "dataplane/lsp_ping/multipath.h"

#include "dataplane/lsp_ping/cursor.h"
#include "pipelines/wire/echo.h"

namespace braid {
namespace {

constexpr uint8_t kCombined = 10;

class SetReader {
 public:
  SetReader(ValueSet& set, Bytes data, bool v6) : set_(set), data_(data), v6_(v6) {}

  bool read() {
    const bool is_mask = set_.type == SetType::kAddressMask || set_.type == SetType::kLabelMask;
    if (is_mask && data_.left() > 0) return read_mask();
    if (!is_mask && set_.type != SetType::kAddresses && set_.type != SetType::kRanges)
      return set_.type == SetType::kNone && data_.left() == 0;
    for (uint64_t least = 0; data_.left() > 0;) {
      const uint32_t low = value();
      const uint32_t high = set_.type == SetType::kRanges ? value() : low;
      if (set_.type == SetType::kRanges && (low > high || low < least)) return false;
      least = uint64_t{high} + 1;
      add(low, high);
    }
    return data_.ends_well();
  }

 private:
  uint32_t value() {
    if (v6_ && set_.type != SetType::kLabelMask) data_.bytes(12);
    return data_.word();
  }

  /// What no probe could have is left out.
  void add(uint64_t low, uint64_t high) {
    const bool labels = set_.type == SetType::kLabelMask;
    high = std::min<uint64_t>(high, labels ? kLabelCount - 1 : 0x7FFFFFFF);
    for (low = std::max<uint64_t>(low, labels ? kFirstOrdinaryLabel : 0x7F000000);
         low <= high && set_.values.size() < ValueSet::kMaxValues; ++low)
      set_.values.push_back(static_cast<uint32_t>(low));
  }

  bool read_mask() {
    const uint64_t base = value();
    const Bytes mask = data_.bytes(data_.left());
    for (size_t bit = 0; bit < mask.size() * 8 && set_.values.size() < ValueSet::kMaxValues;
         ++bit) {
      if ((mask[bit / 8] << bit % 8 & 0x80) != 0) add(base + bit, base + bit);
    }
    return !mask.empty() && mask.size() % 4 == 0;
  }

  ValueSet& set_;
  Cursor data_;
  bool v6_;
};

bool read_section(Cursor& from, ValueSet& set, bool v6) {
  set.type = static_cast<SetType>(from.byte());
  const uint16_t size = from.half();
  from.byte();
  return SetReader(set, from.bytes(size), v6).read() && !from.failed();
}

Buffer set_information(const ValueSet& set, bool v6) {
  Buffer out;
  const auto put = [&](uint32_t value) {
    append_bytes(out, echo_address(value, v6 && set.type != SetType::kLabelMask).bytes());
  };
  const std::vector<uint32_t>& values = set.values;
  if (values.empty()) return out;
  if (set.type == SetType::kAddresses || set.type == SetType::kRanges) {
    for (size_t n = 0; n < values.size(); ++n) {
      const bool ranges = set.type == SetType::kRanges;
      if (!ranges || n == 0 || values[n - 1] + 1 != values[n]) put(values[n]);
      if (ranges && (n + 1 == values.size() || values[n] + 1 != values[n + 1])) put(values[n]);
    }
    return out;
  }
  // The longest prefix that holds them all, unless the request's own base was not aligned.
  const uint32_t span =
      std::bit_ceil(std::clamp(values.back() - (values.front() & -32U) + 1, 32U, 1U << 17));
  uint32_t bits = 1U << std::clamp<int>(std::bit_width(values.front() ^ values.back()), 5, 31);
  const bool aligned = bits <= std::max(2 * span, 1024U);
  const uint32_t base = values.front() & -(aligned ? bits : 32U);
  bits = aligned ? bits : span;
  put(base);
  const size_t start = out.size();
  out.resize(start + bits / 8);
  for (const uint32_t value : values) {
    if (value - base < bits) out[start + (value - base) / 8] |= 0x80 >> value % 8;
  }
  return out;
}

void write_section(Buffer& out, uint8_t type, Bytes information) {
  out.push_back(type);
  append(out, Be16(static_cast<uint16_t>(information.size())));
  out.push_back(0);
  append_bytes(out, information);
}

void write_section(Buffer& out, const ValueSet& set, bool v6) {
  write_section(out, set.values.empty() ? 0 : raw(set.type), set_information(set, v6));
}

}  // namespace

std::optional<MultipathData> MultipathData::read(Bytes value, bool v6) {
  MultipathData data{.combined = !value.empty() && value[0] == kCombined};
  Cursor whole(value);
  if (!data.combined) {
    ValueSet& set =
        !value.empty() && value[0] == raw(SetType::kLabelMask) ? data.labels : data.addresses;
    return read_section(whole, set, v6) ? std::optional(data) : std::nullopt;
  }
  whole.byte();
  const uint16_t size = whole.half();
  whole.byte();
  Cursor parts(whole.bytes(size));
  if (!read_section(parts, data.addresses, v6) || !read_section(parts, data.labels, v6) ||
      data.addresses.type == SetType::kLabelMask ||
      (data.labels.type != SetType::kLabelMask && data.labels.type != SetType::kNone))
    return std::nullopt;
  const uint16_t associated_size = parts.half();
  parts.half();
  Cursor associated(parts.bytes(associated_size));
  while (associated.left() > 0) {
    const uint32_t high = associated.half();
    data.associated.push_back(high << 4 | associated.byte() >> 4);
  }
  const bool sound = !whole.failed() && !parts.failed() && !associated.failed();
  return sound ? std::optional(data) : std::nullopt;
}

Buffer MultipathData::write(bool v6) const {
  Buffer out;
  if (!combined) {
    write_section(out, labels.values.empty() ? addresses : labels, v6);
    return out;
  }
  Buffer parts;
  write_section(parts, addresses, v6);
  write_section(parts, labels, v6);
  append(parts, std::array{Be16(static_cast<uint16_t>(3 * associated.size())), Be16(0)});
  for (const uint32_t label : associated) {
    append(parts, Be16(static_cast<uint16_t>(label >> 4)));
    parts.push_back(static_cast<uint8_t>(label << 4));
  }
  write_section(out, kCombined, parts);
  return out;
}

}  // namespace braid
