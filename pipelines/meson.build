pipelines_deps = [dpdk, abseil, cxx.find_library('IPSec_MB')]

# Or no function with a name outside its file would be inlined.
inlining = '-fno-semantic-interposition'

# The kernels are built once for each instruction set, and chosen at start.
# The compiler would gather their scalar stores and masks into vectors, which is slower.
# DPDK's flags would tune them for Nehalem, and so split every 32-byte load and store in two.
by_hand = ['-fno-tree-vectorize', '-mtune=generic']
kernels = []
foreach name, flags : {
  'sse4': [],
  'avx2': ['-mavx2', '-mbmi', '-mbmi2'],
  # GCC 12 takes the deliberately undefined inputs inside its own AVX-512 intrinsics for faults.
  'avx512': ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mbmi', '-mbmi2', '-Wno-uninitialized'],
}
  kernels += static_library(name, 'instruction_sets' / name + '.cc',
    cpp_args: flags + by_hand, dependencies: pipelines_deps, include_directories: root)
endforeach

pipelines = declare_dependency(
  link_with: static_library('pipelines',
    'balance/balance.cc',
    'clamp/clamp.cc',
    'count/count.cc',
    'entropy/entropy.cc',
    'esp/association.cc',
    'esp/library.cc',
    'fib/fib.cc',
    'instruction_sets/usable.cc',
    'lfib/lfib.cc',
    'look_up/look_up.cc',
    'outgoing/outgoing.cc',
    'parse/parse.cc',
    'police/police.cc',
    'pseudowire/pseudowire.cc',
    'repair/repair.cc',
    'rewrite/rewrite.cc',
    'tables/layout.cc',
    'tunnel/decapsulate.cc',
    'tunnel/encapsulate.cc',
    override_options: ['unity_size=32'],  # one unit, so that the stages' helpers are inlined
    cpp_args: inlining, link_whole: kernels, dependencies: pipelines_deps, include_directories: root),
  dependencies: pipelines_deps, include_directories: root)
