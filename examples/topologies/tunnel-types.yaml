# One DAG in each of the eight types of draft-kompella-teas-mpte §2.5.
links:
  - {a: west, b: mid}
  - {a: mid, b: north}
  - {a: mid, b: south}
  - {a: north, b: east}
  - {a: south, b: east}
  - {a: west, b: north, metric: 2}
dags:
  - &dag {name: signalled, ingresses: [west], egresses: [east]}
  - {<<: *dag, name: static, type: static_label, label: 5000}
  - {<<: *dag, name: ip-in-ip, type: ip_in_ip, source: 198.51.100.1, destination: 203.0.113.1}
  - {<<: *dag, name: gre, type: gre, source: 198.51.100.1, destination: 203.0.113.2}
  - {<<: *dag, name: gre-key, type: gre_key_entropy, source: 198.51.100.1, destination: 203.0.113.3}
  - {<<: *dag, name: gre6, type: gre6, source: "2001:db8::1", destination: "2001:db8:1::4"}
  - {<<: *dag, name: gre-in-udp, type: gre_in_udp, source: 198.51.100.1, destination: 203.0.113.5}
  - {<<: *dag, name: mpls-in-udp, type: mpls_in_udp, source: 198.51.100.1, destination: 203.0.113.6}
