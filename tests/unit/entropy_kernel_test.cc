#include <gtest/gtest.h>

#include <set>

#include "tests/unit/random_node.h"

namespace braid {
namespace {

void expect_same_as_scalar(const EntropyKernel& kernel, RandomNode& node,
                           std::set<uint32_t>& seen) {
  const Tables& tables = node.store.tables();
  node.receive(1 + node.random.below(kBurstSize));
  parse(node.burst, tables);
  look_up_uncounted(node.burst, tables);
  kernel.run(node.burst, tables.node->seed);
  for (size_t i = 0; i < node.burst.size; ++i) {
    ASSERT_EQ(node.burst.hash[i], hash_one(node.burst, i, tables.node->seed))
        << testing::PrintToString(node.frames[i].bytes());
    seen.insert(node.burst.hash[i]);
  }
}

class VectorKernel : public testing::TestWithParam<const char*> {};

TEST_P(VectorKernel, HashesRandomFramesAsTheScalarWalkDoes) {
  const auto kernel = std::ranges::find(entropy_kernels(), GetParam(), &EntropyKernel::name);
  if (kernel == entropy_kernels().end()) GTEST_SKIP() << "this CPU lacks " << GetParam();
  std::set<uint32_t> seen;
  for (uint32_t seed = 0; seed < 40; ++seed) {
    RandomNode node(seed);
    for (int burst = 0; burst < 200 && !HasFatalFailure(); ++burst)
      expect_same_as_scalar(*kernel, node, seen);
  }
  EXPECT_GT(seen.size(), 50'000U) << "too few of the frames had keys";
}

INSTANTIATE_TEST_SUITE_P(Each, VectorKernel, testing::Values("avx2", "avx512"),
                         [](const auto& info) { return info.param; });

}  // namespace
}  // namespace braid
