# The figure of the ECMP tie-breaking draft: three areas, each with two paths of one length.
owner: te
nodes:
  - {name: R5, lacks: [least_fill, most_fill]}
links:
  - {a: R1, b: R2, area: 1, bandwidth_mbps: 1000}
  - {a: R1, b: R4, area: 1, bandwidth_mbps: 1000}
  - {a: R2, b: R3, area: 1, bandwidth_mbps: 1000}
  - {a: R4, b: R3, area: 1, bandwidth_mbps: 1000}
  - {a: R4, b: R5, area: 1, bandwidth_mbps: 1000}
  - {a: R3, b: R5, area: 0, bandwidth_mbps: 1000}
  - {a: R3, b: R6, area: 0, bandwidth_mbps: 1000}
  - {a: R3, b: R7, area: 0, bandwidth_mbps: 1000}
  - {a: R5, b: R7, area: 0, bandwidth_mbps: 1000}
  - {a: R6, b: R7, area: 0, bandwidth_mbps: 1000}
  - {a: R6, b: R8, area: 0, bandwidth_mbps: 1000}
  - {a: R7, b: R8, area: 0, bandwidth_mbps: 1000}
  - {a: R7, b: R9, area: 0, bandwidth_mbps: 1000}
  - {a: R8, b: R9, area: 2, bandwidth_mbps: 1000}
  - {a: R8, b: R10, area: 2, bandwidth_mbps: 1000}
  - {a: R9, b: R11, area: 2, bandwidth_mbps: 1000}
  - {a: R10, b: R11, area: 2, bandwidth_mbps: 1000}
lsps:
  - {name: first, ingress: R1, egress: R11, loose_hops: [R3, R8], bandwidth_mbps: 300}
  # Away from the first in every area, and then along it.
  - {name: least, ingress: R1, egress: R11, loose_hops: [R3, R8], bandwidth_mbps: 100,
     tie_breaking: least_fill, traffic: {ordered: true, pseudowires: true}}
  - {name: most, ingress: R1, egress: R11, loose_hops: [R3, R8], bandwidth_mbps: 100,
     tie_breaking: most_fill}
