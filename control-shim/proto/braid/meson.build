subdir('v1')

internal_messages = custom_target('internal',
  input: 'internal.proto',
  output: ['internal.pb.h', 'internal.pb.cc'],
  depend_files: files('v1/braid.proto', 'v1/config.proto', 'v1/status.proto'),
  command: protoc + [meson.current_source_dir() / 'internal.proto'])
proto_headers += internal_messages[0]
