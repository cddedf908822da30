#pragma once

#include "pipelines/vector/balance.h"
#include "pipelines/vector/count.h"
#include "pipelines/vector/egress.h"
#include "pipelines/vector/entropy.h"
#include "pipelines/vector/look_up.h"
#include "pipelines/vector/parse.h"
#include "pipelines/vector/restack.h"
#include "pipelines/vector/rewrite.h"

namespace braid {

/// Each entry is flattened. A shared inline function that was left standing would have this file's
/// instructions, and the linker might give it to a CPU that lacks them.
template <class Simd>
constexpr Kernels kernels_for(std::string_view name) {
  return {name,
          VectorParse<Simd>::labelled,
          VectorParse<Simd>::tagged,
          VectorParse<Simd>::ipv4,
          VectorLookUp<Simd>::find_labels,
          VectorLookUp<Simd>::find_ipv4,
          VectorLookUp<Simd>::read_routes,
          VectorEgress<Simd>::pop_to_ipv4,
          VectorEntropy<Simd>::hash,
          VectorBalance<Simd>::balance,
          VectorRewrite<Simd>::rewrite,
          VectorRestack<Simd>::restack,
          VectorCount<Simd>::links};
}

}  // namespace braid
