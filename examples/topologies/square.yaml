# Two equal paths from west to east.
links:
  - {a: west, b: north, metric: 10}
  - {a: north, b: east, metric: 10}
  - {a: west, b: south, metric: 10}
  - {a: south, b: east, metric: 10}
dags:
  - {name: across, ingresses: [west], egresses: [east]}
