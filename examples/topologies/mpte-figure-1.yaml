# Figure 1 of draft-kompella-teas-mpte. Its text overlooks the path 0-6-7-8-5, so link 5-8 has a
# colour here: without that link, the counts of paths are the text's.
owner: te
links:
  - {a: 0, b: 2, metric: 100}
  - {a: 0, b: 4, metric: 200}
  - {a: 0, b: 6, metric: 110}
  - {a: 1, b: 2, metric: 110}
  - {a: 1, b: 4, metric: 100}
  - {a: 1, b: 6, metric: 100}
  - {a: 2, b: 3, metric: 100, name: 2-3a}
  - {a: 2, b: 3, metric: 100, name: 2-3b}
  - {a: 2, b: 4, metric: 100}
  - {a: 3, b: 5, metric: 100, name: 3-5a}
  - {a: 3, b: 5, metric: 110, name: 3-5b}
  - {a: 4, b: 5, metric: 100}
  - {a: 4, b: 6, metric: 110}
  - {a: 4, b: 7, metric: 50}
  - {a: 5, b: 7, metric: 100}
  - {a: 5, b: 8, metric: 10, colors: [shortcut]}
  - {a: 6, b: 7, metric: 100, name: 6-7a}
  - {a: 6, b: 7, metric: 110, name: 6-7b}
  - {a: 7, b: 8, metric: 50}
dags:
  - {name: ecmp, ingresses: [0], egresses: [5], exclude: [shortcut]}               # 4 paths
  - {name: slack-10, ingresses: [0], egresses: [5], exclude: [shortcut], slack: 10}  # 7 paths
  - {name: many, ingresses: [0, 1], egresses: [5, 8], slack: 40, shares: least_utilization}
