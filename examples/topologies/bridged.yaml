# Two nodes that hold no junction are crossed by an ordinary tunnel, and the shares follow the links'
# sizes.
owner: te
nodes:
  - {name: old1, incapable: true}
  - {name: old2, incapable: true}
links:
  - {a: west, b: old1, metric: 10, bandwidth_mbps: 10000}
  - {a: old1, b: old2, metric: 10, bandwidth_mbps: 10000}
  - {a: old2, b: east, metric: 10, bandwidth_mbps: 10000}
  - {a: west, b: new, metric: 10, bandwidth_mbps: 40000}
  - {a: new, b: east, metric: 10, bandwidth_mbps: 40000}
dags:
  - name: hybrid
    ingresses: [west]
    egresses: [east]
    slack: 10
    bridge: true
    bandwidth_mbps: 45000
    split_bandwidth: true
    shares: least_utilization
    traffic: {ipv4: true, largest_microflows_mbps: [1000]}
