protoc = [find_program('protoc'), '--proto_path', proto_root, '--cpp_out', proto_build_root]
grpc_plugin = find_program('grpc_cpp_plugin')

messages = custom_target('messages',
  input: ['braid.proto', 'config.proto', 'status.proto'],
  output: ['braid.pb.h', 'config.pb.h', 'status.pb.h', 'braid.grpc.pb.h',
           'braid.pb.cc', 'config.pb.cc', 'status.pb.cc', 'braid.grpc.pb.cc',
           'config.grpc.pb.h', 'status.grpc.pb.h'],
  command: protoc + ['--grpc_out', proto_build_root,
                     '--plugin=protoc-gen-grpc=' + grpc_plugin.full_path(),
                     meson.current_source_dir() / 'braid.proto',
                     meson.current_source_dir() / 'config.proto',
                     meson.current_source_dir() / 'status.proto'])
proto_headers = [messages[0], messages[1], messages[2], messages[3]]
