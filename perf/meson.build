google_benchmark = dependency('benchmark', required: get_option('tests'))
if google_benchmark.found()
  foreach name : ['cipher', 'latency', 'repair', 'stages', 'turns']
    executable(name, name + '.cc', dependencies: [dataplane, google_benchmark])
  endforeach
  executable('planning', 'planning.cc', dependencies: [planner, google_benchmark])
endif
