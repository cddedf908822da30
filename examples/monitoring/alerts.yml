# For Prometheus's rule_files.
groups:
  - name: braid
    rules:
      - alert: BraidPortDown
        expr: braid_port_up == 0 and braid_port_shutdown == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Port {{ $labels.port }} has no carrier"}
      - alert: BraidLinkDown
        expr: braid_link_up == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Link {{ $labels.link }} does not forward"}
      - alert: BraidBfdFlaps
        expr: increase(braid_bfd_failures_total[15m]) > 3
        labels: {severity: warning}
        annotations: {summary: "BFD with {{ $labels.neighbor }} keeps failing"}
      - alert: BraidJunctionDown
        expr: braid_junction_state == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Junction {{ $labels.junction }} forwards nothing"}
      - alert: BraidDrops
        expr: >
          rate(braid_dropped_packets_total[5m]) > ignoring (reason) group_left ()
          (1 + 0.001 * sum without (port) (rate(braid_port_received_packets_total[5m])))
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Over 0.1% of the frames are dropped as {{ $labels.reason }}"}
      - alert: BraidDeviceLoses
        expr: rate(braid_port_lost_packets_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The device of port {{ $labels.port }} loses frames"}
      - alert: BraidLinkOverItsShare
        expr: >
          rate(braid_link_sent_packets_total[5m])
          > 1000 + 1.2 * rate(braid_link_wanted_packets_total[5m])
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Link {{ $labels.link }} carries a fifth more than its share"}
      - alert: BraidWorkerBusy
        expr: rate(braid_worker_idle_seconds_total[5m]) < 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Worker {{ $labels.worker }} is hardly ever idle"}
      - alert: BraidKeyToRenew
        expr: braid_tunnel_keys_to_renew > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Tunnel {{ $labels.tunnel }} needs a new key"}
