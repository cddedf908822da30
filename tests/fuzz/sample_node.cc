#include "tests/fuzz/sample_node.h"

#include "common/files/message_reader.h"

namespace braid::fuzz {

const std::string_view kSampleText = R"(
node:
  addresses: [192.0.2.1, "2001:db8::1"]
  hash_seed: 1
  label_hold_ms: 0
  pop_top_eli: true
  classes: [{tc: 5, dscp: [46]}]
  lsp_ping: {null_fecs: [{ldp: 192.0.2.99/32}]}
ports:
  - {name: core, mac: &mac "02:00:00:00:00:01"}
  - {name: access, mac: *mac, promiscuous: true}
  - {name: vpn, mac: *mac}
  - {name: secret, mac: *mac}
  - {name: east, mac: *mac, mtu: 9000, tx_queues: 2, tc_queues: [0, 0, 0, 0, 1, 1, 1, 1]}
  - {name: narrow, mac: *mac, mtu: 128}
vrfs: [{name: red, addresses: [10.9.9.9]}, {name: shared}]
interfaces:
  - {name: core, port: core, addresses: [10.0.0.1/24, "2001:db8:a::1/64"]}
  - {name: red, port: access, vlan: 10, vrf: red, addresses: [10.1.0.1/24, "2001:db8:b::1/64"]}
  - {name: carrier, port: access, vlan: 10, inner_vlan: 11, tpid: 0x88A8, vrf: red, tcp_mss: 500,
     priority_from_tc: true, addresses: [10.2.0.1/24], allowed_labels: [{first: 51}]}
links:
  - {name: a, port: east, mac: &peer "02:00:00:00:00:09", bandwidth_mbps: 100}
  - {name: b, port: east, mac: *peer, vlan: 7, multipath: {max_depth: 4}}
  - {name: narrow, port: narrow, mac: *peer}
  - {name: bundle, mac: *peer, components: [{port: east}, {port: narrow, share: 2}]}
  - {name: asked, port: core, neighbor: 10.0.0.2, bfd: {interval_ms: 10}}
  - {name: asked6, port: core, neighbor: "2001:db8:a::2", bfd: {multiplier: 1}}
  - {name: vpn, port: vpn, mac: *peer}
  - {name: secret, port: secret, mac: *peer}
tunnels:
  - {name: t0, type: ip_in_ip, source: 192.0.2.1, destination: 203.0.113.10}
  - {name: t1, type: gre_key_entropy, source: 192.0.2.1, destination: 203.0.113.11, mtu: 200}
  - {name: t2, type: gre_in_udp, source: 192.0.2.1, destination: 203.0.113.12, vrf: red}
  - {name: t7, type: gre, source: 192.0.2.1, destination: 203.0.113.11, gre_key: 7, tcp_mss: 500}
  - {name: t3, type: mpls_in_udp, source: "2001:db8::1", destination: "2001:db8:7::13"}
  - {name: t4, type: gre6, source: "2001:db8::1", destination: "2001:db8:7::14"}
  - name: t5
    type: gre
    source: 192.0.2.1
    destination: 203.0.113.15
    esp:
      outbound: {spi: 300, key: "0101010101010101010101010101010101010101"}
      inbound: [{spi: 305, key: "0505050505050505050505050505050505050505"}]
  - name: t6
    type: mpls_in_udp
    source: "2001:db8::1"
    destination: "2001:db8:7::16"
    esp:
      udp: true
      outbound: {spi: 301, key: "0202020202020202020202020202020202020202"}
      inbound: [{spi: 306, key: "0606060606060606060606060606060606060606"}]
groups:
  - {name: spare, next_hops: [{link: b, labels: [210]}]}
  - {name: wide, balance: equi_bandwidth, backup_group: spare,
     next_hops: [{link: a, labels: [211], queue: 1}, {link: asked, labels: [212], share: 3}]}
junctions:
  - {tunnel_id: fixed, type: static_label, label: 900, ingress: true,
     phops: [{node: p, link: a}], nhops: [{link: a}, {link: b, label: 901, via_labels: [220]}]}
  - {tunnel_id: split, type: static_label, label: 902, egress_share: 1,
     phops: [{node: p, link: a}], nhops: [{link: a}]}
  - {tunnel_id: told, bandwidth_mbps: 10, phops: [{node: p, link: a}],
     nhops: [{link: a}, {link: b, backup: true}], fec: {generic: 203.0.113.0/24}}
  - {tunnel_id: outer, type: gre, source: 203.0.113.17, destination: 192.0.2.17, egress_share: 1,
     phops: [{node: p, link: a}], nhops: [{link: a}, {link: narrow}]}
label_bindings: [{tunnel_id: told, link: a, label: 230}]
pseudowires:
  - {name: blue, port: access, vlan: 20, control_word: true, flow_label: true,
     next_hops: [{link: vpn, labels: [240, 601]}],
     fec: {pseudowire: {sender: 192.0.2.1, remote: 192.0.2.9, id: 1}}}
  - {name: green, port: access, vlan: 30, tagged: true, entropy_label: true,
     next_hops: [{link: vpn, labels: [240, 602]}]}
label_routes:
  - {label: 50, pop: {}, fec: {ldp: 192.0.2.1/32}}
  - {label: 51, pop: {vrf: red}, ttl_model: pipe, propagate_tc: true,
     fec: {vpn: {route_distinguisher: "65000:1", prefix: 10.1.0.0/24}}}
  - {label: 52, pop: {pseudowire: blue}}
  - {label: 53, pop: {pseudowire: green}}
  - {label: 100, fec: {ldp: 203.0.113.7/32},
     next_hops: [{link: a, labels: [200]}, {link: b, labels: [201]}, {link: bundle, labels: [202]}]}
  - {label: 101, pop_entropy_label: true, next_hops: [{link: a}, {link: narrow}]}
  - {label: 102, entropy_label: true, ttl_model: short_pipe, fec: {bgp: "2001:db8:2::/48"},
     next_fec: {ldp: 203.0.113.8/32}, outer_fecs: [{rsvp: {endpoint: 192.0.2.9, sender: 192.0.2.1}}],
     next_hops: [{link: a, labels: [300, 200]}, {link: narrow, labels: [301, 200]}]}
  - {label: 103, group: wide, labels: [500], multipath: {oa_depth: 2}}
  - {label: 104, stitch: {flow_label: recompute, control_word: true},
     next_hops: [{link: a, labels: [300, 603]}]}
  - {label: 105, bandwidth: {mbps: 0.1, excess: mark}, next_hops: [{link: narrow}]}
  - {label: 106, backup_group: spare, next_hops: [{link: asked6, labels: [200]}]}
  - {label: 107, next_hops: [{link: a, tunnel: t0, labels: [200]}, {link: bundle, tunnel: t1},
                             {link: b, tunnel: t3}, {link: narrow, tunnel: t4, labels: [200]}]}
  - {label: 108, next_hops: [{link: secret, tunnel: t5}, {link: secret, tunnel: t6, labels: [200]}]}
ip_routes:
  - {prefix: 198.51.100.0/24, entropy_label: true, fec: {ldp: 198.51.100.0/24},
     next_hops: [{link: a, labels: [200]}, {link: b, labels: [300, 200]}]}
  - {prefix: 198.51.100.128/25, next_hops: [{link: narrow}]}
  - {prefix: 198.51.101.0/24, junction: fixed, entropy_label: true, entropy: {mode: random}}
  - {prefix: 198.51.102.0/24, tc: 3, next_hops: [{link: secret, tunnel: t5}]}
  - {prefix: 198.51.103.0/24, entropy_label: true, entropy: {readable_depth: 3},
     next_hops: [{link: b, labels: [301, 300, 200]}]}
  - {prefix: 198.51.104.0/24, discard: prohibit}
  - {prefix: 198.51.105.0/24, lookup: {vrf: shared}}
  - {vrf: shared, prefix: 0.0.0.0/0, lookup: {vrf: red, connected: true}}
  - {prefix: 203.0.113.0/24, next_hops: [{link: a}]}
  - {prefix: "2001:db8:7::/48", next_hops: [{link: a}]}
  - {prefix: "2001:db8:2::/48", next_hops: [{link: bundle, labels: [2]}]}
  - {vrf: red, prefix: 0.0.0.0/0, next_hops: [{link: vpn, labels: [240, 501]}]}
  - {vrf: red, prefix: "2001:db8:2::/48", next_hops: [{link: vpn, tunnel: t2}]}
)";

const v1::Config& sample_config() {
  static const v1::Config kSample = [] {
    v1::Config config;
    read_message(kSampleText, config);
    return config;
  }();
  return kSample;
}

Bench& sample_bench() {
  static Bench bench(sample_config());
  return bench;
}

}  // namespace braid::fuzz
