# `braid doctor` lists this machine's NICs, and `braid check` checks this file.
# share/doc/braid has the manual and more examples.

runtime:
  listen: unix:/run/braid/api.sock
  state_dir: /var/lib/braid
  metrics: 127.0.0.1:9464
  # workers: [2, 3]

# ports:
#   - {name: west, device: "0000:3b:00.0"}   # bound to vfio-pci
#   - {name: east, device: "xdp:eth1"}       # shared with Linux

# links:
#   - {name: to-q, port: east, neighbor: 192.0.2.9}

# label_routes:
#   - {label: 100, next_hops: [{link: to-q, labels: [200]}]}
