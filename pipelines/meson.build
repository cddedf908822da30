pipelines_deps = [dpdk, abseil, cxx.find_library('IPSec_MB')]

# Each kernel is built for its own instruction set and chosen at start.
kernels = []
foreach name, flags : {
  'avx2': ['-mavx2'],
  # GCC 12 takes the deliberately undefined inputs inside its own AVX-512 intrinsics for faults.
  'avx512': ['-mavx512f', '-mavx512bw', '-mavx512dq', '-Wno-uninitialized'],
}
  kernels += static_library(name, 'entropy' / name + '.cc',
    cpp_args: flags, dependencies: pipelines_deps, include_directories: root)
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
    link_whole: kernels, dependencies: pipelines_deps, include_directories: root),
  dependencies: pipelines_deps, include_directories: root)
