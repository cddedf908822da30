google_benchmark = dependency('benchmark', required: get_option('tests'))
if google_benchmark.found()
  executable('stages', 'stages.cc', dependencies: [dataplane, google_benchmark])
endif
