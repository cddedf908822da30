# The XDP program is compiled for the kernel, and then goes into the daemon as a list of bytes.
libbpf = dependency('libbpf', version: '>=1.0', include_type: 'system')
steer_object = custom_target(input: 'steer.bpf.c', output: 'steer.bpf.o',
  depend_files: 'steering_key.h',
  command: [find_program('clang-19', 'clang'), '-target', 'bpf', '-O2', '-Wall', '-Werror',
            '-g', '-fdebug-compilation-dir=.',  # libbpf reads the maps' types from there
            '-idirafter', libbpf.get_variable('includedir'),
            '-idirafter', '/usr/include/x86_64-linux-gnu', '-c', '@INPUT@', '-o', '@OUTPUT@'])
steer_bytes = custom_target(input: steer_object, output: 'steer.bpf.inc', feed: true, capture: true,
  command: [find_program('python3'), '-c', 'import sys; print(*sys.stdin.buffer.read(), sep=",")'])

xdp = declare_dependency(
  dependencies: [libbpf, dependency('libxdp', include_type: 'system'), dependency('dl')],
  # DPDK's driver is a plug-in, and must find those of driver_hooks.cc and memif_hooks.cc, and
  # EAL those of plugins.cc and eal.cc.
  link_args: ['-Wl,--export-dynamic-symbol=xsk_*', '-Wl,--export-dynamic-symbol=ioctl',
              '-Wl,--export-dynamic-symbol=rte_intr_*', '-Wl,--export-dynamic-symbol=opendir',
              '-Wl,--export-dynamic-symbol=nanosleep'])
