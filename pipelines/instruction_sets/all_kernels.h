#pragma once

#include "pipelines/balance/balance_kernel.h"
#include "pipelines/count/count_kernel.h"
#include "pipelines/entropy/entropy_kernel.h"
#include "pipelines/fib/fib_kernel.h"
#include "pipelines/lfib/egress_kernel.h"
#include "pipelines/lfib/lfib_kernel.h"
#include "pipelines/parse/parse_kernel.h"
#include "pipelines/pseudowire/circuit_kernel.h"
#include "pipelines/rewrite/restack_kernel.h"
#include "pipelines/rewrite/rewrite_kernel.h"
#include "pipelines/tunnel/udp_kernel.h"

namespace braid {

/// Each entry is flattened. A shared inline function that was left standing would have this file's
/// instructions, and the linker might give it to a CPU that lacks them.
template <class Simd>
constexpr Kernels kernels_for(std::string_view name) {
  return {name,
          VectorParse<Simd>::parse,
          VectorUdp<Simd>::open,
          VectorLfib<Simd>::find_labels,
          VectorFib<Simd>::find,
          VectorLfib<Simd>::read_routes,
          VectorEgress<Simd>::pop_to_ipv4,
          VectorEntropy<Simd>::hash,
          VectorBalance<Simd>::balance,
          VectorRewrite<Simd>::rewrite,
          VectorRestack<Simd>::restack,
          VectorCircuit<Simd>::deliver,
          VectorCount<Simd>::links};
}

}  // namespace braid
