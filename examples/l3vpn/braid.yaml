# The edge router pe1 of docs/l3vpn.md. On a server, each device is a PCI address and needs no mac.
node: {name: pe1}
runtime: {listen: "unix:/run/braid-l3vpn/api.sock", buffers: 8191}
ports:
  - {name: core, device: "net_af_packet0,iface=wire-core", mac: "02:00:00:00:01:01",
     host_interface: core0, mtu: 1600}
  - {name: site, device: "net_af_packet1,iface=wire-site", mac: "02:00:00:00:01:02",
     host_interface: site0}
