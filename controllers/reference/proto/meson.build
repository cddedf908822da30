topology_messages = custom_target('topology',
  input: 'topology.proto',
  output: ['topology.pb.h', 'topology.pb.cc'],
  depends: messages,
  command: [find_program('protoc'), '--proto_path', proto_root,
            '--proto_path', meson.project_source_root(), '--cpp_out', meson.project_build_root(),
            meson.current_source_dir() / 'topology.proto'])
etcd_messages = custom_target('etcd',
  input: ['etcd_lease.proto', 'etcd_election.proto'],
  output: ['etcd_lease.pb.h', 'etcd_election.pb.h', 'etcd_lease.grpc.pb.h',
           'etcd_election.grpc.pb.h', 'etcd_lease.pb.cc', 'etcd_election.pb.cc',
           'etcd_lease.grpc.pb.cc', 'etcd_election.grpc.pb.cc'],
  command: [find_program('protoc'), '--proto_path', meson.project_source_root(),
            '--cpp_out', meson.project_build_root(), '--grpc_out', meson.project_build_root(),
            '--plugin=protoc-gen-grpc=' + grpc_plugin.full_path(),
            meson.current_source_dir() / 'etcd_lease.proto',
            meson.current_source_dir() / 'etcd_election.proto'])
topology_proto = declare_dependency(
  link_with: static_library('topology', topology_messages, etcd_messages, dependencies: proto,
    include_directories: root, override_options: ['unity=off', 'optimization=0']),
  sources: [topology_messages[0], etcd_messages[2], etcd_messages[3]])
