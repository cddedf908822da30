# Path computation on plain structs: no protobuf, so that its tests compile quickly.
planner = declare_dependency(
  link_with: static_library('planner',
    'paths/backups.cc',
    'paths/constraints.cc',
    'paths/dag.cc',
    'paths/disjoint.cc',
    'paths/graph.cc',
    'paths/grow.cc',
    'paths/hierarchy.cc',
    'paths/loose_path.cc',
    'paths/max_flow.cc',
    'paths/multipath.cc',
    'paths/planner.cc',
    'paths/residual.cc',
    'paths/shares.cc',
    'paths/sub_lsps.cc',
    dependencies: dependency('boost', include_type: 'system'), include_directories: root),
  dependencies: common.partial_dependency(link_args: true, links: true), include_directories: root)

subdir('reference/proto')
subdir('rsvp/proto')

controller_deps = [planner, rsvp_proto, client, dependency('jsoncpp', include_type: 'system')]
controller = declare_dependency(
  link_with: static_library('controller',
    'reference/commands.cc',
    'reference/file/multipath_messages.cc',
    'reference/file/read_carriage.cc',
    'reference/file/read_intents.cc',
    'reference/file/read_network.cc',
    'reference/file/ted.cc',
    'reference/file/topology_file.cc',
    'lab/flows.cc',
    'lab/host_port.cc',
    'lab/judge.cc',
    'lab/lab.cc',
    'lab/lab_command.cc',
    'lab/node_config.cc',
    'lab/protocol_lab.cc',
    'lab/reporter.cc',
    'lab/router_plan.cc',
    'lab/routers.cc',
    'lab/rsvp_network.cc',
    'lab/testbed.cc',
    'reference/output/json.cc',
    'reference/output/picture.cc',
    'reference/output/tables.cc',
    'reference/run/controller.cc',
    'reference/run/election.cc',
    'reference/run/fleet.cc',
    'reference/run/link_labels.cc',
    'reference/run/messages.cc',
    'reference/run/node_session.cc',
    'reference/run/own_links.cc',
    'reference/run/peer.cc',
    'reference/run/rollout.cc',
    'reference/run/transitional.cc',
    dependencies: controller_deps),
  dependencies: controller_deps)

controller_sources = files('main.cc')

# For the programs that run beside a node.
agent_deps = [client, dependency('spdlog'), dependency('prometheus-cpp-pull'),
              dependency('libsystemd')]
agent = declare_dependency(
  link_with: static_library('agent', 'agent.cc', 'linux_view.cc', 'metrics.cc', dependencies: agent_deps,
    override_options: ['optimization=1']),
  dependencies: agent_deps)

frr_deps = [agent, dependency('jsoncpp', include_type: 'system')]
frr = declare_dependency(
  link_with: static_library('frr',
    'frr/agent.cc',
    'frr/egresses.cc',
    'frr/fpm.cc',
    'frr/fpm_server.cc',
    'frr/interfaces.cc',
    'frr/next_hops.cc',
    'frr/objects.cc',
    'frr/programmer.cc',
    'frr/translator.cc',
    'frr/vty.cc',
    'frr/zebra_routes.cc',
    dependencies: frr_deps, override_options: ['optimization=1']),
  dependencies: frr_deps)

frr_sources = files('frr/main.cc')
without_mpls_sources = files('lab/without_mpls.cc')

subdir('rsvp')
