subdir('proto')

# Files, text and errors, for every program. No DPDK.
model_deps = [proto, abseil, fmt, dependency('yaml-0.1')]
model = declare_dependency(
  link_with: static_library('model',
    'model/addresses.cc',
    'model/config_file.cc',
    'model/message_reader.cc',
    'model/message_writer.cc',
    'model/nearest.cc',
    'model/problem.cc',
    'model/scalars.cc',
    'model/table.cc',
    'model/text_file.cc',
    'model/yaml_events.cc',
    dependencies: model_deps, include_directories: root),
  dependencies: model_deps, include_directories: root)

daemon_deps = [model, dataplane, dependency('spdlog'), cxx.find_library('grpc++_reflection'),
               dependency('sqlite3'), dependency('zlib')]
daemon = declare_dependency(
  link_with: static_library('daemon',
    'braid/offline.cc',
    'braid/run.cc',
    'junctions/install_junction.cc',
    'junctions/junction_rules.cc',
    'junctions/labels.cc',
    'junctions/mlsp_tunnel.cc',
    'junctions/report_junctions.cc',
    'junctions/reservations.cc',
    'junctions/shape.cc',
    'junctions/signalling.cc',
    'service/server.cc',
    'service/service.cc',
    'service/socket_claim.cc',
    'state/announcer.cc',
    'state/batch.cc',
    'state/edge_rules.cc',
    'state/event_log.cc',
    'state/installer.cc',
    'state/ip_route_key.cc',
    'state/link_rules.cc',
    'state/multipath.cc',
    'state/next_hop_rules.cc',
    'state/node_rules.cc',
    'state/node_state.cc',
    'state/plan.cc',
    'state/report_config.cc',
    'state/report_counters.cc',
    'state/report_explanation.cc',
    'state/report_routes.cc',
    'state/resync.cc',
    'state/route_rules.cc',
    'state/route_specs.cc',
    'state/tlv.cc',
    'store/journal.cc',
    'store/store.cc',
    dependencies: daemon_deps, cpp_pch: 'pch/libraries.h'),
  dependencies: daemon_deps)

braid_sources = files('braid/main.cc')
braidctl_sources = files(
  'braidctl/change.cc',
  'braidctl/client.cc',
  'braidctl/explain.cc',
  'braidctl/main.cc',
  'braidctl/show.cc',
  'braidctl/show_junctions.cc',
  'braidctl/streams.cc',
  'braidctl/tlv.cc',
)
