#pragma once

#include <array>
#include <cstdint>

#include "pipelines/burst/drop.h"
#include "pipelines/burst/punt.h"
#include "pipelines/tables/bucket_table.h"

namespace braid {

/// A number that one thread adds to and any may read.
class Counter {
 public:
  /// One instruction and no lock. A relaxed atomic store would take three.
  void add(uint64_t amount) { asm("addq %1, %0" : "+m"(value_) : "er"(amount) : "cc"); }
  uint64_t read() const { return __atomic_load_n(&value_, __ATOMIC_RELAXED); }

 private:
  uint64_t value_ = 0;
};

struct alignas(16) TrafficCounter {
  Counter packets;
  Counter bytes;

  void add(uint64_t frames, uint64_t size) {
    packets.add(frames);
    bytes.add(size);
  }
};

/// Many frames of a burst take the same link, and each addition to one counter would wait for the
/// one before. So they take turns on four, which the reader adds up.
using LinkCounter = std::array<TrafficCounter, 4>;

/// What one worker has seen of an adaptive table's buckets. Only differences have a meaning.
struct alignas(64) BucketLoads {
  static constexpr int kByteBits = 36;

  void add(uint32_t bucket, uint64_t bytes) {
    buckets[bucket].add(uint64_t{1} << kByteBits | bytes);
  }
  void announce() { __atomic_store_n(&has_news, true, __ATOMIC_RELAXED); }
  bool take_news() { return __atomic_exchange_n(&has_news, false, __ATOMIC_RELAXED); }

  std::array<Counter, kBuckets> buckets;  // the frames, over their bytes
  bool has_news = false;
};

/// One worker's counters.
struct alignas(64) Counters {
  TrafficCounter* routes = nullptr;  // by CounterId: frames that matched, as they arrived
  LinkCounter* links = nullptr;      // by LinkId: frames that the device took
  BucketLoads* loads = nullptr;      // by LoadId
  std::array<TrafficCounter, kMaxPorts> received;
  std::array<TrafficCounter, kMaxPorts> sent;
  std::array<Counter, kDropTexts.size()> drops;
  Counter router_alerts;
  Counter idle_ns;
  Counter consumed;   // frames that the slow path took
  Counter generated;  // and that it made
  std::array<Counter, kPuntClasses.size()> punted;
  std::array<Counter, kPuntClasses.size()> limited;
};

}  // namespace braid
