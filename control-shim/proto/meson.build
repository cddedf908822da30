proto_root = meson.current_source_dir()
proto_build_root = meson.current_build_dir()
subdir('braid')
health = custom_target('health', input: 'health.proto', output: ['health.pb.h', 'health.pb.cc'],
  command: protoc + [meson.current_source_dir() / 'health.proto'])
proto_headers += health[0]

proto_deps = [dependency('protobuf'), dependency('grpc++')]
if get_option('fuzz')
  # Optimising all that uses protobuf under the sanitisers would take longer than its tests do.
  proto_deps += declare_dependency(compile_args: '-O0')
endif
proto_include = include_directories('.', is_system: true)
proto = declare_dependency(
  link_with: static_library('proto', messages, internal_messages, health,
    dependencies: proto_deps, include_directories: proto_include,
    override_options: ['unity=off']),
  sources: proto_headers, dependencies: proto_deps, include_directories: proto_include)
