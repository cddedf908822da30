# braid-rsvp on an ingress with two core links.
router_id: 192.0.2.1
ospf: {}
colors: [red, blue]
interfaces:
  - {name: west0, bandwidth_mbps: 10000, metric: 10, colors: [red]}
  - {name: east0, bandwidth_mbps: 10000, metric: 10, risks: [7]}
nodes:
  - {name: pe2, router_id: 192.0.2.2}
  - {name: abr, router_id: 192.0.2.9}
lsps:
  - {name: gold, egress: pe2, bandwidth_mbps: 500, exclude: [red], setup_priority: 3, protect: node,
     prefixes: [198.51.100.0/24]}
  # Into another area, where the border router finds the rest of the way.
  - {name: far, egress: 192.0.2.77, loose_hops: [abr], tie_breaking: least_fill}
dags:
  - {name: bulk, egresses: [pe2], bandwidth_mbps: 12000, sub_lsps: equi_bandwidth,
     prefixes: [203.0.113.0/24]}
