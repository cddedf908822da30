# A node that crosses an IP network, once in clear text and once encrypted.
node:
  name: gw1
  addresses: [192.0.2.1]

runtime:
  state_dir: /var/lib/braid

ports:
  - {name: core, device: "0000:3b:00.0"}
  - {name: wan, device: "0000:3b:00.1"}

links:
  - {name: isp-a, port: wan, vlan: 10, neighbor: 192.0.2.9}
  - {name: isp-b, port: wan, vlan: 20, neighbor: 192.0.2.10}

tunnels:
  - {name: site2, type: mpls_in_udp, source: 192.0.2.1, destination: 203.0.113.7}
  # It is down until a controller has put it again with a key for each SPI.
  - name: site3
    type: gre
    source: 192.0.2.1
    destination: 203.0.113.8
    esp:
      udp: true
      outbound: {spi: 1000, soft_lifetime: {seconds: 3000}, hard_lifetime: {seconds: 3600}}
      inbound: [{spi: 2000}]

junctions:
  # The ingress of a DAG towards an anycast address.
  - tunnel_id: gold
    type: gre_in_udp
    source: 192.0.2.1
    destination: 203.0.113.100
    nhops: [{link: isp-a, share: 3}, {link: isp-b}]

label_routes:
  - label: 100
    fec: {ldp: 203.0.113.7/32}
    next_hops:
      - {link: isp-a, tunnel: site2, labels: [200]}
      - {link: isp-b, tunnel: site2, labels: [200]}
  - {label: 101, next_hops: [{link: isp-a, tunnel: site3, labels: [300]}]}

ip_routes:
  - {prefix: 198.51.100.0/24, junction: gold}
