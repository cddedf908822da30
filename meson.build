project('braid', 'cpp',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.0.0',
  default_options: ['cpp_std=c++20', 'optimization=2', 'debug=false', 'b_ndebug=true',
                    'warning_level=2',
                    # Many files to a unit, since reading the headers takes most of the time.
                    'unity=on', 'unity_size=16'])

cxx = meson.get_compiler('cpp')
root = include_directories('.')

# The same baseline as Debian's DPDK. Wider code is chosen at start.
add_project_arguments('-march=x86-64-v2', '-Wno-missing-field-initializers',
  '-DBRAID_VERSION="@0@"'.format(meson.project_version()), language: 'cpp')
# GCC 12 raises these falsely inside Abseil's containers and std::string.
add_project_arguments(cxx.get_supported_arguments('-Wno-maybe-uninitialized', '-Wno-restrict'),
  language: 'cpp')
if cxx.get_id() == 'clang'  # which blames us for what libstdc++ 12's stable_sort uses
  add_project_arguments('-Wno-deprecated-declarations', language: 'cpp')
endif

add_project_link_arguments('-Wl,-z,relro,-z,now', language: 'cpp')

dpdk = dependency('libdpdk', version: '>=22.11', include_type: 'system')
abseil = [dependency('absl_flat_hash_map'), dependency('absl_btree'), dependency('absl_strings')]
fmt = dependency('fmt')
cli11 = dependency('CLI11')
pcap = dependency('libpcap', include_type: 'system')

subdir('control-shim/proto')
subdir('common')
subdir('pipelines')
subdir('dataplane')
subdir('rib')
subdir('control-shim')
subdir('daemon')
subdir('client')
subdir('controllers')

# Here, so that they land at the top of the build folder.
braid = executable('braid', braid_sources, dependencies: [daemon, cli11], install: true)
braidctl = executable('braidctl', braidctl_sources, dependencies: [client, cli11], install: true,
  override_options: ['optimization=1'])
braid_controller = executable('braid-controller', controller_sources,
  dependencies: [controller, cli11], install: true, override_options: ['optimization=0'])
braid_frr = executable('braid-frr', frr_sources, dependencies: [frr, cli11], install: true,
  override_options: ['optimization=0'])
braid_rsvp = executable('braid-rsvp', rsvp_sources, dependencies: [rsvp, cli11], install: true,
  override_options: ['optimization=0'])
# zebra has no sanitiser's runtime.
shared_module('braid-without-mpls', without_mpls_sources, name_prefix: '', install: true,
  cpp_args: '-fno-sanitize=all', link_args: '-fno-sanitize=all', install_dir: 'lib/braid',
  override_options: ['b_sanitize=none'])

subdir('install')
subdir('perf')
subdir('tests')
