# The server under test. Put in its NICs, and CPUs on their NUMA node; `braid doctor` lists both.
runtime:
  workers: [2]
  busy_poll: true   # a trial goes from nothing to its full rate at once

ports:
  - {name: west, device: "0000:3b:00.0", mac: "02:00:00:00:00:01", descriptors: 4096}
  - {name: east, device: "0000:3b:00.1", descriptors: 4096}

# Two links on one cable, so that every frame is hashed. Pktgen takes any address.
links:
  - {name: a, port: east, mac: "02:00:00:00:01:01"}
  - {name: b, port: east, mac: "02:00:00:00:01:02"}

label_routes:
  - label: 100
    next_hops:
      - {link: a, share: 1, labels: [200]}
      - {link: b, share: 2, labels: [300]}
