"""What the routers of frr_network.py speak: FRR's configurations, and braid-rsvp."""

from frr_network import loopback
from speakers import Speaker


def core_ports(router):
    return [name for name in router.addresses if name.startswith("to")]


def ospf(router):
    """The hosts' subnets are not in it."""
    return "".join(f"""
        interface {name}
         ip ospf network point-to-point
         ip ospf hello-interval 1
         ip ospf dead-interval 30
        """ for name in core_ports(router)) + f"""
        router ospf
         ospf router-id {loopback(router.number)}
         capability opaque
         timers lsa min-arrival 0
         network 10.0.0.0/16 area 0
         network 192.0.2.0/24 area 0
        """


def ldp(router):
    own = loopback(router.number)
    return f"""
        mpls ldp
         router-id {own}
         discovery hello interval 1
         address-family ipv4
          discovery transport-address {own}
          discovery targeted-hello accept
        """ + "".join(f"interface {name}\nexit\n" for name in core_ports(router)) + "exit\nexit\n"


def bgp(router):
    n = router.number
    if n in (2, 3):
        return ""
    other = loopback(5 - n)
    return f"""
        router bgp 65000
         bgp router-id {loopback(n)}
         no bgp ebgp-requires-policy
         neighbor {other} remote-as 65000
         neighbor {other} update-source lo
         neighbor {other} timers connect 1
         address-family ipv4 unicast
          network 172.16.{n}.0/24
          neighbor {other} next-hop-self
         exit-address-family
        exit
        """


def start_speaker(router, **config):
    router.speaker = Speaker(router.folder, router.node.target, {
        "router_id": loopback(router.number),
        "interfaces": [{"name": name, "bandwidth_mbps": 1000,
                        "metric": 20 if 3 in (router.number, int(name[2])) else 10}
                       for name in core_ports(router)],
        "nodes": [{"name": f"r{n}", "router_id": loopback(n)} for n in range(1, 5)],
        **config}, prefix=router.linux.prefix)
    router.network.stack.callback(router.speaker.stop)
    return router.speaker


def path_of(speaker, name="t"):
    tunnel = speaker.tunnel(name)
    return not tunnel["signalling"] and tunnel["up"] and tunnel["paths"][0]["hops"]
