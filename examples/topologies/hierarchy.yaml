# Ordered LSPs inside one that is spread over two paths of bundles. The server's entropy label keeps
# each client on one path and one component (draft-villamizar-mpls-multipath-extn-00 §3.2).
links:
  - {a: site1, b: west}
  - {a: west, b: north, components: 2, balance: adaptive, multipath: {ordered_aggregate: false}}
  - {a: north, b: east, components: 2, balance: adaptive, multipath: {ordered_aggregate: false}}
  - {a: west, b: south, components: 2, balance: adaptive, multipath: {ordered_aggregate: false}}
  - {a: south, b: east, components: 2, balance: adaptive, multipath: {ordered_aggregate: false}}
  - {a: east, b: site2}
dags:
  - name: core
    ingresses: [west]
    egresses: [east]
    bandwidth_mbps: 20000
    balance: adaptive
    forwarding_adjacency: {}
lsps:
  - &client
    name: tp1
    ingress: site1
    egress: site2
    bandwidth_mbps: 1000
    traffic: {ordered: true, pseudowires: true}
  - {<<: *client, name: tp2}
  - {<<: *client, name: tp3}
  - {<<: *client, name: tp4}
  - {<<: *client, name: tp5}
  - {<<: *client, name: tp6}
  - {<<: *client, name: tp7}
  - {<<: *client, name: tp8}
  - {<<: *client, name: tp9}
  - {<<: *client, name: tp10}
  - {<<: *client, name: tp11}
  - {<<: *client, name: tp12}
  - {<<: *client, name: tp13}
  - {<<: *client, name: tp14}
  - {<<: *client, name: tp15}
  - {<<: *client, name: tp16}
