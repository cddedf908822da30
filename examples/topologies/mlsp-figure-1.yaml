# Figure 1 of draft-kompella-mpls-rsvp-ecmp-02: five paths of one length, loaded as IP would.
owner: te
links:
  - {a: A, b: M, metric: 30, bandwidth_mbps: 400000}
  - {a: M, b: B, metric: 30, bandwidth_mbps: 400000}
  - {a: A, b: X, metric: 10, bandwidth_mbps: 400000}
  - {a: X, b: Y, metric: 10, bandwidth_mbps: 400000}
  - {a: X, b: S, metric: 25, bandwidth_mbps: 400000}
  - {a: S, b: B, metric: 25, bandwidth_mbps: 400000}
  - {a: Y, b: P, metric: 10, bandwidth_mbps: 400000}
  - {a: Y, b: Q, metric: 10, bandwidth_mbps: 400000}
  - {a: Y, b: R, metric: 20, bandwidth_mbps: 400000}
  - {a: P, b: T, metric: 10, bandwidth_mbps: 400000}
  - {a: Q, b: T, metric: 10, bandwidth_mbps: 400000, colors: [red]}
  - {a: T, b: B, metric: 20, bandwidth_mbps: 400000}
  - {a: R, b: B, metric: 20, bandwidth_mbps: 400000}
dags:
  # `sub_lsps: weighted` signals it as the draft's five sub-LSPs, which have no backups.
  - {name: gold, ingresses: [A], egresses: [B], bandwidth_mbps: 120000}
