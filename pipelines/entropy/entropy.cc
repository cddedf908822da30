#include "pipelines/entropy/entropy.h"

#include "pipelines/entropy/keys.h"

namespace braid {
namespace {

struct Hasher {
  uint32_t state = 0;
  uint32_t side = 0;

  void label(Label value) { state = hash_add(state, raw(value)); }
  void entropy_label(Label value) { label(value); }
  void station(Bytes macs, uint16_t vlan) {
    for (size_t at = 0; at < macs.size(); at += 4)
      state = hash_add(state, load<uint32_t>(&macs[at]));
    side = hash_add(side, uint32_t{vlan});
  }
  void addresses(Bytes both) {
    const size_t size = both.size() / 2;
    for (size_t at = 0; at < size; at += 4) {
      state = hash_add(state, load<uint32_t>(&both[at]));
      side = hash_add(side, load<uint32_t>(&both[size + at]));
    }
  }
  void protocol(uint8_t number, uint32_t flow_label) {
    side = hash_add(side, flow_label << 8 | number);
  }
  void ports(Bytes both) { state = hash_add(state, load<uint32_t>(both.data())); }
  void gre_key(Bytes key) { ports(key); }
};

}  // namespace

[[gnu::flatten]] uint32_t hash_by(KeyPolicy keys, Bytes packet, HashSeed seed) {
  Hasher hasher{seed.start};
  find_keys(packet, keys, hasher);
  return hash_finish(hasher.state, hasher.side, seed);
}

uint32_t hash_one(const Burst& burst, size_t i, HashSeed seed) {
  if (burst.kind[i] == Burst::Kind::kDroppedOrPunted) return hash_finish(seed.start, 0U, seed);
  return hash_by(burst.keys[i], burst.from(i, burst.stack[i]), seed);
}

void entropy(Burst& burst, const Tables& tables) {
  const HashSeed seed = tables.node->seed;
  for_each_bit(burst.kernels->hash(burst, seed), [&](size_t i) {
    const Route& route = tables.route(burst.route[i]);
    if (route.has(Route::kRandomHash)) {
      burst.hash[i] = HashSeed::from(++burst.random + seed.start).start;
    } else if (route.has(Route::kFixedHash)) {
      burst.hash[i] = hash_finish(seed.start, uint32_t{route.operand}, seed);
    } else {
      burst.hash[i] = hash_one(burst, i, seed);
    }
  });
}

}  // namespace braid
