# A node on three multipath tunnels, with BFD and a store.
node:
  name: p2
  addresses: [192.0.2.2]
  static_labels: {first: 900000, last: 909999}

runtime:
  state_dir: /var/lib/braid

ports:
  - {name: west, device: "0000:3b:00.0"}
  - {name: east, device: "0000:3b:00.1"}

links:
  - {name: p1-p2, port: west, neighbor: 192.0.2.1, bfd: {interval_ms: 50}}
  - {name: p2-p3, port: east, vlan: 3, neighbor: 192.0.2.3, bfd: {}, bandwidth_mbps: 10000}
  - {name: p2-p4, port: east, vlan: 4, neighbor: 192.0.2.4, bfd: {}, bandwidth_mbps: 10000}

junctions:
  # It forwards once a controller has brought the labels of p3 and p4.
  - tunnel_id: gold
    bandwidth_mbps: 3000
    phops: [{node: p1, link: p1-p2}]
    nhops: [{link: p2-p3, share: 1}, {link: p2-p4, share: 2}]
  # An ingress with one label for the whole DAG, and a backup.
  - tunnel_id: silver
    type: static_label
    label: 900001
    nhops: [{link: p2-p3}, {link: p2-p4, backup: true}]
  # A multipath LSP whose 2 Gb/s go equally to both links.
  - tunnel_id: bronze
    sub_lsps:
      - {id: 1, equi_bandwidth: true, bandwidth_mbps: 2000, upstream: {node: p1, link: p1-p2}, downstream_link: p2-p3}
      - {id: 2, equi_bandwidth: true, upstream: {node: p1, link: p1-p2}, downstream_link: p2-p4}

ip_routes:
  - {prefix: 198.51.100.0/24, junction: silver, entropy_label: true}
