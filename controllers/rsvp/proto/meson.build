rsvp_messages = custom_target('rsvp',
  input: 'rsvp.proto',
  output: ['rsvp.pb.h', 'rsvp.pb.cc'],
  depends: topology_messages,
  command: [find_program('protoc'), '--proto_path', proto_root,
            '--proto_path', meson.project_source_root(), '--cpp_out', meson.project_build_root(),
            meson.current_source_dir() / 'rsvp.proto'])
rsvp_proto = declare_dependency(
  link_with: static_library('rsvp_proto', rsvp_messages, dependencies: [proto, topology_proto],
    include_directories: root, override_options: ['unity=off', 'optimization=0']),
  sources: rsvp_messages[0], dependencies: topology_proto)
