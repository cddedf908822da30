client = declare_dependency(
  link_with: static_library('client',
    'channel.cc',
    'node_client.cc',
    'owner.cc',
    'session.cc',
    dependencies: [common, dependency('threads')]),
  dependencies: common)

braidctl_sources = files(
  'braidctl/capture.cc',
  'braidctl/change.cc',
  'braidctl/client.cc',
  'braidctl/counter_tables.cc',
  'braidctl/explain.cc',
  'braidctl/main.cc',
  'braidctl/merge.cc',
  'braidctl/node_tables.cc',
  'braidctl/paths.cc',
  'braidctl/pcapng.cc',
  'braidctl/picking.cc',
  'braidctl/probe.cc',
  'braidctl/route_tables.cc',
  'braidctl/show.cc',
  'braidctl/status_tables.cc',
  'braidctl/streams.cc',
  'braidctl/tlv.cc',
  'braidctl/top.cc',
)
