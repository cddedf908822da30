# braid-rsvp's configuration. /usr/share/doc/braid/docs/rsvp.md describes it.
#
# router_id: 192.0.2.1
# ospf: {}
# interfaces:
#   - {name: west0, bandwidth_mbps: 10000}
# lsps:
#   - {name: to-pe2, egress: 192.0.2.2, prefixes: [198.51.100.0/24]}
