test_deps = [dependency('gtest', main: true, required: get_option('tests')),
             cxx.find_library('rapidcheck', required: get_option('tests'))]
if test_deps[0].found() and test_deps[1].found()
  test('unit', executable('unit_tests',
    'unit/bfd_session_test.cc',
    'unit/cipher_library_test.cc',
    'unit/differential_test.cc',
    'unit/kernels_test.cc',
    'unit/lacp_test.cc',
    'unit/layout_test.cc',
    'unit/nic_features_test.cc',
    'unit/pipeline_test.cc',
    'unit/prefix_test.cc',
    'unit/queue_plan_test.cc',
    'unit/record_ring_test.cc',
    'unit/repair_test.cc',
    'unit/table_store_test.cc',
    dependencies: [dataplane, test_deps], override_options: ['optimization=1']))
  test('controller', executable('controller_tests',
    'controller/dag_test.cc',
    'controller/link_labels_test.cc',
    'controller/loose_path_test.cc',
    'controller/multipath_test.cc',
    'controller/shares_test.cc',
    dependencies: [controller, test_deps[0], dependency('gmock')],
    override_options: ['optimization=0']))
  test('rsvp', executable('rsvp_tests',
    'rsvp/drafts_test.cc',
    'rsvp/failure_test.cc',
    'rsvp/signalling_test.cc',
    'rsvp/simulation.cc',
    'rsvp/soft_state_test.cc',
    'rsvp/wire_test.cc',
    dependencies: [rsvp, test_deps[0], dependency('gmock')],
    override_options: ['optimization=0']))
  shared_module('impostor', 'drivers/impostor.cc', name_prefix: '', dependencies: dpdk,
    cpp_args: '-fno-sanitize=all', link_args: '-fno-sanitize=all',
    override_options: ['b_sanitize=none', 'optimization=0'])
  executable('race_tests', 'races/turns_test.cc', 'races/updates_test.cc',
    'races/workers_test.cc',
    dependencies: [dataplane, test_deps[0]],
    override_options: ['optimization=0'])
endif

if get_option('fuzz')
  subdir('fuzz')
endif
