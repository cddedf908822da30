#include "dataplane/tables/direct_table.h"

#include <algorithm>
#include <span>

namespace braid {
namespace {

constexpr uint8_t kBlockLength = 24;
constexpr uint32_t kGroupSize = 256;
/// What Group::kNone holds. It is longer than any prefix, so none replaces it.
constexpr DirectTable::Match kAskTheHash = {PrefixId::kNone, 33};

uint32_t entry_of(DirectTable::Match match) {
  return uint32_t{match.length} << direct::kLengthShift | raw(match.id);
}
uint32_t address_of(const PrefixKey& key) { return load<Be32>(key.octets.data()).value(); }

std::span<direct::Slot> group_of(direct::Slot* table, uint32_t entry) {
  return {&table[direct::in_group(entry, 0U)], kGroupSize};
}
void write(direct::Slot& slot, uint32_t entry) { slot.store(entry, std::memory_order_release); }

}  // namespace

DirectTable::DirectTable() : slots_(direct::kBlocks + (1 + kMaxGroups) * kGroupSize) {}

void DirectTable::add(const PrefixKey& key, PrefixId id) {
  const uint32_t block = address_of(key) >> 8;
  if (key.length > kBlockLength && ++longer_[block] == 1) open_group(block);
  cover(key, entry_of({id, key.length}), 0);
}

void DirectTable::erase(const PrefixKey& key, Match covering) {
  const uint32_t block = address_of(key) >> 8;
  if (key.length > kBlockLength && --longer_[block] == 0) {
    longer_.erase(block);
    return close_group(block, entry_of(covering));
  }
  cover(key, entry_of(covering), key.length);
}

/// Fills the group before workers can reach it.
void DirectTable::attach(uint32_t block, Group group, const auto& entry_for) {
  const uint32_t entry = direct::kLonger | raw(group);
  for (uint32_t address = block << 8; direct::Slot & slot : group_of(slots_.data(), entry))
    write(slot, entry_for(address++));
  write(slots_[block], entry);
}

void DirectTable::open_group(uint32_t block) {
  if (has_room())
    return attach(block, groups_.take(), [&](uint32_t) { return slots_[block].load(); });
  attach(block, Group::kNone, [](uint32_t) { return entry_of(kAskTheHash); });
  without_group_.insert(block);
}

void DirectTable::close_group(uint32_t block, uint32_t entry) {
  if (without_group_.erase(block) == 0) groups_.retire(Group{slots_[block] & direct::kValueBits});
  write(slots_[block], entry);
}

void DirectTable::regroup(const std::function<Match(const IpAddress&)>& longest_match) {
  while (!without_group_.empty() && has_room()) {
    attach(without_group_.extract(without_group_.begin()).value(), groups_.take(),
           [&](uint32_t value) {
             IpAddress address;
             store(address.octets.data(), Be32(value));
             return entry_of(longest_match(address));
           });
  }
}

/// Puts `entry` wherever the prefix's addresses have a match from `shortest` up to its own length.
void DirectTable::cover(const PrefixKey& key, uint32_t entry, uint8_t shortest) {
  const auto replace = [&](direct::Slot& slot) {
    const uint32_t length = slot >> direct::kLengthShift;
    if (length >= shortest && length <= key.length) write(slot, entry);
  };
  const uint32_t address = address_of(key);
  const size_t addresses = size_t{1} << (32 - key.length);
  const size_t blocks = std::max<size_t>(addresses / kGroupSize, 1);
  for (direct::Slot& slot : std::span(&slots_[address >> 8], blocks)) {
    if ((slot & direct::kLonger) == 0) {
      replace(slot);
    } else {
      std::ranges::for_each(
          group_of(slots_.data(), slot).subspan(address & direct::kHostInBlock, addresses / blocks),
          replace);
    }
  }
}

}  // namespace braid
