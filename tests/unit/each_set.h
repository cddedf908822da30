#pragma once

#include <gtest/gtest.h>

#include "pipelines/burst/kernels.h"

namespace braid {

/// For tests that run once with each instruction set's kernels.
class WithKernels : public testing::TestWithParam<const char*> {
 public:
  static auto sets() { return testing::Values("sse4", "avx2", "avx512"); }
  static std::string name_of(const testing::TestParamInfo<const char*>& set) { return set.param; }

 protected:
  void SetUp() override {
    const auto found = std::ranges::find(usable_kernels(), GetParam(), &Kernels::name);
    if (found == usable_kernels().end()) GTEST_SKIP() << "this CPU lacks " << GetParam();
    kernels_ = *found;
  }

  const Kernels* kernels_ = nullptr;
};

}  // namespace braid
