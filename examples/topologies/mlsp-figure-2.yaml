# Figure 2 of draft-kompella-mpls-rsvp-ecmp-02: 30 paths, which five equi-bandwidth sub-LSPs cover.
owner: te
links:
  - {a: A, b: L}
  - {a: A, b: M}
  - {a: L, b: S}
  - {a: M, b: S}
  - {a: S, b: P}
  - {a: S, b: Q}
  - {a: S, b: R}
  - {a: P, b: T}
  - {a: Q, b: T}
  - {a: R, b: T}
  - {a: T, b: U}
  - {a: T, b: V}
  - {a: T, b: W}
  - {a: T, b: X}
  - {a: T, b: Y}
  - {a: U, b: B}
  - {a: V, b: B}
  - {a: W, b: B}
  - {a: X, b: B}
  - {a: Y, b: B}
dags:
  - {name: equal, ingresses: [A], egresses: [B], bandwidth_mbps: 30000, sub_lsps: equi_bandwidth}
  - {name: weighted, ingresses: [A], egresses: [B], bandwidth_mbps: 30000, sub_lsps: weighted}
