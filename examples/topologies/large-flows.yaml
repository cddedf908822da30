# The same shares, 1:1:2:4, with fixed and with adaptive buckets. Run the lab with --heavy-tailed.
links:
  - {name: one, a: west, b: east, bandwidth_mbps: 10000}
  - {name: two, a: west, b: east, bandwidth_mbps: 10000}
  - {name: three, a: west, b: east, bandwidth_mbps: 20000}
  - {name: four, a: west, b: east, bandwidth_mbps: 40000}
dags:
  - {name: fixed, ingresses: [west], egresses: [east], shares: least_utilization}
  - {name: adaptive, ingresses: [west], egresses: [east], shares: least_utilization,
     balance: adaptive}
