# Path computation on plain structs: no protobuf, so that its tests compile quickly.
planner = declare_dependency(
  link_with: static_library('planner',
    'plan/backups.cc',
    'plan/constraints.cc',
    'plan/dag.cc',
    'plan/graph.cc',
    'plan/grow.cc',
    'plan/loose_path.cc',
    'plan/max_flow.cc',
    'plan/multipath.cc',
    'plan/planner.cc',
    'plan/shares.cc',
    'plan/sub_lsps.cc',
    dependencies: dependency('boost', include_type: 'system'), include_directories: root),
  include_directories: root)

subdir('proto')

controller_deps = [planner, topology_proto, model, dependency('threads')]
controller = declare_dependency(
  link_with: static_library('controller',
    'commands.cc',
    'file/multipath_messages.cc',
    'file/read_intents.cc',
    'file/read_network.cc',
    'file/topology_file.cc',
    'lab/flows.cc',
    'lab/host_port.cc',
    'lab/lab.cc',
    'lab/lab_command.cc',
    'lab/node_config.cc',
    'lab/testbed.cc',
    'output/json.cc',
    'output/picture.cc',
    'output/tables.cc',
    'run/controller.cc',
    'run/fleet.cc',
    'run/messages.cc',
    'run/node_client.cc',
    'run/peer.cc',
    'run/rollout.cc',
    'run/session.cc',
    'run/stopgaps.cc',
    'system/process.cc',
    dependencies: controller_deps,
    override_options: [ 'optimization=1']),
  dependencies: controller_deps)

controller_sources = files('main.cc')
