# A provider edge with an IP VPN, a pseudowire and a bundle to the core.
node:
  name: pe1
  addresses: [192.0.2.1, "2001:db8::1"]
  classes: [{tc: 5, dscp: [46]}]

ports:
  - {name: access, device: "0000:3b:00.0"}
  - {name: core1, device: "0000:5e:00.0", mtu: 9000}
  - {name: core2, device: "0000:5e:00.1", mtu: 9000}

vrfs:
  - {name: red}

interfaces:
  - {name: red-site, port: access, vlan: 10, vrf: red, addresses: [10.1.0.1/24, "2001:db8:1::1/64"]}
  - name: red-branch                         # behind a carrier's 802.1ad network
    port: access
    vlan: 30
    inner_vlan: 7
    tpid: 0x88A8
    tcp_mss: 1400
    vrf: red
    addresses: [10.3.0.1/24]

links:
  - name: to-p
    neighbor: 192.0.2.2
    components: [{port: core1}, {port: core2}]

pseudowires:
  - name: blue
    port: access
    vlan: 20
    control_word: true
    flow_label: true
    bandwidth: {mbps: 500, excess: drop}
    next_hops: [{link: to-p, labels: [100, 601]}]

label_routes:
  - {label: 50, pop: {}}                     # the tunnel to this node
  - {label: 500, pop: {vrf: red}}
  - {label: 600, pop: {pseudowire: blue}}

ip_routes:
  - {vrf: red, prefix: 10.0.0.0/8, discard: unreachable}
  # These leave as 100, ELI, entropy label, 501.
  - {vrf: red, prefix: 10.2.0.0/16, entropy_label: true, next_hops: [{link: to-p, labels: [100, 501]}]}
  - {vrf: red, prefix: "2001:db8:2::/48", entropy_label: true, next_hops: [{link: to-p, labels: [100, 501]}]}
