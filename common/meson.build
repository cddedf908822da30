# For every program. No DPDK.
common_deps = [proto, abseil, fmt, cli11, dependency('yaml-0.1'), dependency('libcrypto'),
               dependency('libmnl')]
common = declare_dependency(
  link_with: static_library('common',
    'addresses.cc',
    'cli/manual.cc',
    'cli/program.cc',
    'cli/rates.cc',
    'cli/table.cc',
    'files/config_file.cc',
    'files/message_reader.cc',
    'files/message_writer.cc',
    'files/scalars.cc',
    'files/text_file.cc',
    'files/tls_files.cc',
    'files/yaml_events.cc',
    'kernel_links.cc',
    'nearest.cc',
    'netlink.cc',
    'problem.cc',
    'process.cc',
    dependencies: common_deps, include_directories: root),
  dependencies: common_deps, include_directories: root)
