google_benchmark = dependency('benchmark', required: get_option('tests'))
if google_benchmark.found()
  foreach name : ['repair', 'stages']
    executable(name, name + '.cc', dependencies: [dataplane, google_benchmark])
  endforeach
endif
