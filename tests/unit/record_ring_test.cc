#include "rib/events/record_ring.h"

#include <gtest/gtest.h>

#include <random>

namespace braid {
namespace {

void expect_the_latest_that_fit(size_t max_records, size_t max_bytes, std::mt19937& random) {
  RecordRing ring(max_records, max_bytes);
  std::vector<std::string> all;
  while (all.size() < 100) {
    std::string& record = all.emplace_back(random() % 12, 0);
    std::ranges::generate(record, [&] { return static_cast<char>(random()); });
    ring.add(record);

    ASSERT_EQ(ring.latest(), all.size());
    ASSERT_TRUE(ring.has_all_after(all.size()));
    ASSERT_FALSE(ring.has_all_after(all.size() + 1));
    size_t bytes = 0;
    for (size_t number = all.size(); number > 0; --number) {
      bytes += all[number - 1].size();
      const bool fits = all.size() - number < max_records && bytes <= max_bytes;
      ASSERT_EQ(ring.has_all_after(number - 1), fits);
      if (fits) {
        ASSERT_EQ(ring.at(number), all[number - 1]);
      }
    }
  }
}

TEST(RecordRing, KeepsTheLatestRecordsThatFitBothLimits) {
  std::mt19937 random(1);
  for (const size_t max_records : {1, 3, 8}) {
    for (const size_t max_bytes : {1, 7, 11, 32, 1000})
      expect_the_latest_that_fit(max_records, max_bytes, random);
  }
}

}  // namespace
}  // namespace braid
