topology_messages = custom_target('topology',
  input: 'topology.proto',
  output: ['topology.pb.h', 'topology.pb.cc'],
  depends: messages,
  command: [find_program('protoc'), '--proto_path', proto_root,
            '--proto_path', meson.project_source_root(), '--cpp_out', meson.project_build_root(),
            meson.current_source_dir() / 'topology.proto'])
topology_proto = declare_dependency(
  link_with: static_library('topology', topology_messages, dependencies: proto,
    include_directories: root, override_options: ['unity=off', 'optimization=0']),
  sources: topology_messages[0])
