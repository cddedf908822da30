shim_deps = [rib, cxx.find_library('grpc++_reflection')]
shim = declare_dependency(
  link_with: static_library('shim',
    'acceptor.cc',
    'calls.cc',
    'certificates.cc',
    'clients.cc',
    'connections.cc',
    'reflection.cc',
    'refusal.cc',
    'requests.cc',
    'server.cc',
    'service.cc',
    dependencies: shim_deps),
  dependencies: shim_deps)
