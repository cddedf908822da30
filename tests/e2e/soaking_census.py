"""What the routers of soaking_protocols.py must hold once every change has been undone."""

from collections import Counter

# Each router has a route and a label for the three other loopbacks and the two far links, and a
# route for its own loopback. An edge also has an interface to its site, and a route to the other.
CORE = {"frr interfaces": 2, "frr links": 2, "frr ip_routes": 6, "frr label_routes": 5,
        "rsvp links": 2}
EDGE = {**CORE, "frr interfaces": 3, "frr ip_routes": 7}
# Each way, LSP t goes by r2, and DAG d has a sub-LSP by r2 and one by r3. Both have 100 Mb/s.
WANTED = {1: {**EDGE, "t": 2, "d": 4, "reserved Mb/s": 200, "rsvp ip_routes": 2},
          2: {**CORE, "t": 2, "d": 2, "reserved Mb/s": 300},
          3: {**CORE, "d": 2, "reserved Mb/s": 100},
          4: {**EDGE, "t": 2, "d": 4, "reserved Mb/s": 200}}


def is_bypass(session):
    return session["name"].startswith("bypass-")


def lsp_of(fields):
    return "LSP {sender} {tunnel_id} {lsp_id}".format_map(fields)


def census(router, node):
    """Counts what WANTED has, and anything else that nothing needs."""
    state, sessions = node.state(), router.speaker.show("sessions")
    found = Counter({f"{owner.name} {kind}": count for owner in node.status().owners
                     for kind, count in owner.objects.items() if owner.name in ("frr", "rsvp")})
    found.update(each["name"] + " down" * (not each["up"])
                 for each in sessions if not is_bypass(each))
    found["reserved Mb/s"] = round(sum(each["reserved_mbps"]
                                       for each in router.speaker.show("interfaces")))

    # A bypass outlasts its users by a minute or two, so RSVP's labels have no fixed number. Each
    # LSP must have one label route or junction, except a bypass at its ingress.
    del found["rsvp label_routes"], found["rsvp junctions"]
    found.update(lsp_of(each["fec"]["rsvp"]) for kind in ("label_routes", "junctions")
                 for each in state.get(kind, []) if "rsvp" in each.get("fec", {}))
    found["junctions without an LSP"] = sum("fec" not in each
                                            for each in state.get("junctions", []))
    found.subtract({lsp_of(each) for each in sessions
                    if not (is_bypass(each) and each["role"] == "ingress")})

    # How many groups FRR makes depends on its version.
    del found["frr groups"], found["rsvp groups"]
    used = {each.get(field) for kind in ("label_routes", "ip_routes", "groups")
            for each in state.get(kind, []) for field in ("group", "backup_group")}
    found["unused groups"] = sum(each["name"] not in used for each in state.get("groups", []))
    return found


def stray_bypasses(routers):
    """Those that some router holds, though their ingress has no such tunnel any more."""
    signalled = {lsp_of({**each, "sender": router.speaker.config["router_id"]})
                 for router in routers.values() for each in router.speaker.show("tunnels")
                 if each["bypass"] and each["up"]}
    return {(n, lsp_of(each)): 1 for n, router in routers.items()
            for each in router.speaker.show("sessions")
            if is_bypass(each) and lsp_of(each) not in signalled}


def surplus(network):
    """By router and kind: how many too many there are, or too few if it is negative."""
    found = {}
    for n, router in network.routers.items():
        counts = census(router, network.nodes[f"r{n}"])
        counts.subtract(WANTED[n])
        found |= {(n, what): count for what, count in counts.items() if count}
    return found or stray_bypasses(network.routers)
