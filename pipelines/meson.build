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
  kernels += static_library(name, 'vector' / name + '.cc',
    cpp_args: flags + by_hand, dependencies: pipelines_deps, include_directories: root)
endforeach

pipelines = declare_dependency(
  link_with: static_library('pipelines',
    'entropy/entropy.cc',
    'esp/association.cc',
    'stages/balance.cc',
    'stages/decapsulate.cc',
    'stages/encapsulate.cc',
    'stages/look_up.cc',
    'stages/look_up_ip.cc',
    'stages/outgoing.cc',
    'stages/parse.cc',
    'stages/police.cc',
    'stages/prefix_probes.cc',
    'stages/pseudowire.cc',
    'stages/repair.cc',
    'stages/rewrite.cc',
    'tables/layout.cc',
    'vector/kernels.cc',
    cpp_args: inlining, link_whole: kernels, dependencies: pipelines_deps, include_directories: root),
  dependencies: pipelines_deps, include_directories: root)
