#include "pipelines/fib/prefix_probes.h"

#include <rte_hash.h>

#include <bit>

namespace braid {
namespace {

uint8_t longest(Lengths lengths) {
  const auto high = static_cast<uint64_t>(lengths >> 64);
  return static_cast<uint8_t>(high != 0 ? 64 + std::bit_width(high)
                                        : std::bit_width(static_cast<uint64_t>(lengths)));
}

int how_many(Lengths lengths) {
  return std::popcount(static_cast<uint64_t>(lengths)) +
         std::popcount(static_cast<uint64_t>(lengths >> 64));
}

}  // namespace

template <class Keep>
void PrefixProbes::keep_if(Keep keep) {
  size_t kept = 0;
  for (size_t n = 0; n < count_; ++n) {
    if (keep(waiting_[n], n)) waiting_[kept++] = waiting_[n];
  }
  count_ = kept;
}

/// Each round tries every packet's longest remaining length, so that their cache misses overlap.
void PrefixProbes::run(Burst& burst, const Tables& tables) {
  rule_out_by_block(tables);
  while (count_ > 0) {
    keep_if([&](const Waiting& packet, size_t) {
      if (packet.lengths != 0) return true;
      burst.route[packet.index] =
          tables.prefix(tables.vrf(packet.vrf).default_route[packet.v6 ? 1 : 0]);
      return false;
    });
    for (size_t n = 0; n < count_; ++n) {
      Waiting& packet = waiting_[n];
      const uint8_t length = longest(packet.lengths);
      packet.lengths ^= Lengths{1} << (length - 1);
      keys_[n] = PrefixKey::of(packet.vrf, packet.destination(), length);
    }
    probe(count_, tables);
    keep_if([&](const Waiting& packet, size_t n) {
      burst.route[packet.index] = tables.prefix(static_cast<PrefixId>(value(n)));
      return burst.route[packet.index] == Cell::kNoRoute;
    });
  }
}

/// A full table has dozens of lengths, but any one block has few.
void PrefixProbes::rule_out_by_block(const Tables& tables) {
  Burst::Column<Waiting*> asked;  // NOLINT(*-member-init)
  size_t count = 0;
  for (Waiting& packet : std::span(waiting_).first(count_)) {
    if (how_many(packet.lengths >> PrefixKey::block_length(packet.v6)) <= 2) continue;
    keys_[count] = PrefixKey::block_of(packet.vrf, packet.destination());
    asked[count++] = &packet;
  }
  probe(count, tables);
  for (size_t n = 0; n < count; ++n) {
    const Lengths shorter = (Lengths{1} << PrefixKey::block_length(asked[n]->v6)) - 1;
    asked[n]->lengths &= shorter | Lengths{value(n)} << 64 | value(n);
  }
}

void PrefixProbes::probe(size_t count, const Tables& tables) {
  hits_ = 0;
  if (count == 0) return;
  Burst::Column<const void*> pointers;  // NOLINT(*-member-init)
  for (size_t n = 0; n < count; ++n) pointers[n] = &keys_[n];
  rte_hash_lookup_bulk_data(tables.prefix_index, pointers.data(), count, &hits_, values_.data());
}

uint64_t PrefixProbes::value(size_t n) const {
  return (hits_ >> n & 1) != 0 ? reinterpret_cast<uint64_t>(values_[n]) : 0;
}

}  // namespace braid
