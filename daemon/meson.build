daemon_deps = [shim, dependency('prometheus-cpp-pull'), dependency('libsystemd')]
daemon = declare_dependency(
  link_with: static_library('daemon',
    'doctor.cc',
    'doctor/findings.cc',
    'doctor/machine.cc',
    'doctor/report.cc',
    'drainer.cc',
    'metrics.cc',
    'offline.cc',
    'reloader.cc',
    'run.cc',
    'sflow/collectors.cc',
    'sflow/datagram.cc',
    'sflow/exporter.cc',
    'startup_file.cc',
    dependencies: daemon_deps),
  dependencies: daemon_deps)

braid_sources = files('main.cc')
