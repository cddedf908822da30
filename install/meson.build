# What `meson install` puts beside the programs.
share = get_option('datadir')

foreach name, program : {'braid': braid, 'braidctl': braidctl,
                         'braid-controller': braid_controller, 'braid-frr': braid_frr,
                         'braid-rsvp': braid_rsvp}
  custom_target(output: name + '.1', command: [program, '--print-manual'], capture: true,
    install: true, install_dir: get_option('mandir') / 'man1')
  custom_target(output: name, command: [program, '--print-completion'], capture: true,
    install: true, install_dir: share / 'bash-completion/completions', install_mode: 'rw-r--r--')
endforeach

install_data('../scripts/braid-setup', install_dir: get_option('sbindir'), install_mode: 'rwxr-xr-x')
install_data('braid.service', 'braid-frr.service', 'braid-rsvp.service',
  install_dir: 'lib/systemd/system')
install_data('braid.yaml', 'rsvp.yaml', 'braid.schema.json', 'braid-controller.schema.json',
             'braid-rsvp.schema.json', install_dir: share / 'braid')
install_data('../README.md', install_dir: share / 'doc/braid')
install_subdir('../docs', install_dir: share / 'doc/braid')
install_subdir('../examples', install_dir: share / 'doc/braid')
install_subdir('../control-shim/proto/braid/v1', install_dir: get_option('includedir') / 'braid',
  exclude_files: 'meson.build')
