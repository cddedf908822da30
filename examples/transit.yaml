# A transit router with two NICs. `braid check` and `braid replay` work on it without them.
node:
  name: p1
  addresses: [192.0.2.1, "2001:db8::1"]

runtime:
  workers: [2, 3]

ports:
  - {name: west, device: "0000:3b:00.0", mtu: 9000}
  - {name: east, device: "0000:3b:00.1", mtu: 9000}

links:
  - {name: to-p, port: west, mac: "02:00:00:00:01:01"}
  - {name: to-q, port: east, mac: "02:00:00:00:01:02"}
  - {name: to-r, port: east, mac: "02:00:00:00:01:03", vlan: 10}

groups:
  - name: eastward
    balance: equi_bandwidth
    next_hops:
      - {link: to-q, labels: [16002]}
      - {link: to-r, labels: [16002]}

label_routes:
  # A third of the flows are swapped, and two thirds swapped and put into a further LSP.
  - label: 100
    next_hops:
      - {link: to-q, share: 1, labels: [200]}
      - {link: to-r, share: 2, labels: [16003, 300]}
  # The penultimate hop.
  - {label: 101, next_hops: [{link: to-p}], ttl_model: short_pipe}
  # An LSP that ends here; the label below decides.
  - {label: 102, pop: {}}
  - {label: 16002, group: eastward}
  # An ordered aggregate takes one of the group's next hops.
  - {label: 16102, group: eastward, multipath: {oa_depth: 1}}
