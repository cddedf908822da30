"""The model's tunnels: RFC 2003, 2784, 2890, 4023, 7510 and 8086, and ESP by RFC 4303 and 4106."""

import ipaddress
import struct

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

import frames as f
import model_ip as ip
from model_ip import number

GRE, ESP = 47, 50
PROTOCOLS = {f.IPV4: 4, f.IPV6: 41, f.MPLS: 137}
PORTS = {"gre_in_udp": 4754, "mpls_in_udp": 6635}
ESP_PORT = 4500
SOUND = b"\xff\xff"  # stands for a UDP checksum that is right


def is_v4(tunnel):
    return "." in tunnel["source"]


def udp(tunnel, port, data, entropy):
    checksum = bytes(2) if is_v4(tunnel) or tunnel.get("zero_checksum") else SOUND
    return struct.pack("!HHH", 0xC000 | entropy & 0x3FFF, port, 8 + len(data)) + checksum + data


def outer_header(tunnel, protocol, data, tos, entropy):
    ends, ttl = (tunnel["source"], tunnel["destination"]), tunnel.get("ttl", 64)
    if not is_v4(tunnel):
        has_flow_label = tunnel["type"] == "gre6" or tunnel["type"] in PORTS or protocol == f.UDP
        return f.ipv6(*ends, data, protocol, ttl=ttl, tos=tos,
                      flow_label=entropy & 0xFFFFF if has_flow_label else 0)
    header = bytearray(f.ipv4(*ends, data, protocol, ttl=ttl, tos=tos, fragment=0x4000)[:20])
    header[4:6] = header[10:12] = bytes(2)  # it needs no ID (RFC 6864 §4.1)
    header[10:12] = f.checksum(header).to_bytes(2, "big")
    return bytes(header) + data


def encapsulated(tunnel, ethertype, data, tos, entropy):
    """The outer packet. ESP's is as `unsealed` gives it."""
    kind, protocol = tunnel["type"], PROTOCOLS[ethertype]
    if kind == "gre_key_entropy":
        protocol, data = GRE, struct.pack("!HHI", 0x2000, ethertype, entropy & 0xFFFFFFFF) + data
    elif "gre_key" in tunnel:
        protocol, data = GRE, struct.pack("!HHI", 0x2000, ethertype, tunnel["gre_key"]) + data
    elif "gre" in kind:
        protocol, data = GRE, struct.pack("!HH", 0, ethertype) + data
    if kind in PORTS:
        protocol, data = f.UDP, udp(tunnel, PORTS[kind], data, entropy)
    if "esp" in tunnel:
        padding = bytes(range(1, -(len(data) + 2) % 4 + 1))
        data = (tunnel["esp"]["outbound"]["spi"].to_bytes(4, "big") + bytes(12) + data + padding
                + bytes([len(padding), protocol]) + bytes(16))
        protocol = ESP
        if tunnel["esp"].get("udp"):
            protocol, data = f.UDP, udp(tunnel, ESP_PORT, data, entropy)
    return outer_header(tunnel, protocol, data, tos, entropy)


def udp_sum(packet):
    """Of a packet that is one UDP datagram. It is 0 if the checksum is right."""
    datagram = packet[ip.header_size(packet):]
    ends = b"".join(address.packed for address in ip.addresses(packet))
    return f.checksum(ends + struct.pack("!HH", f.UDP, len(datagram)) + datagram)


def tunnel_between(tunnels, source, destination):
    return next((each for each in tunnels if (source, destination) == (
        ipaddress.ip_address(each["source"]), ipaddress.ip_address(each["destination"]))), None)


def unsealed(tunnels, frame):
    """A frame that has left, without what no model can foresee: its ESP is decrypted, with zeros
    for the sequence number, IV and ICV, and a UDP checksum that is right has become SOUND."""
    at = 14
    while number(frame[at - 2:at]) in (f.VLAN, f.SERVICE_VLAN) and at < 22:
        at += 4
    packet = frame[at:]
    if number(frame[at - 2:at]) not in (f.IPV4, f.IPV6) or len(packet) < 40:
        return frame
    if not (tunnel := tunnel_between(tunnels, *ip.addresses(packet))):
        return frame
    out, at = bytearray(frame), at + ip.header_size(packet)
    if packet[9 if is_v4(tunnel) else 6] == f.UDP:
        if any(out[at + 6:at + 8]) and udp_sum(packet) == 0:
            out[at + 6:at + 8] = SOUND
        at += 8
    if "esp" in tunnel:
        key, esp = bytes.fromhex(tunnel["esp"]["outbound"]["key"]), frame[at:]
        plain = AESGCM(key[:-4]).decrypt(key[-4:] + esp[8:16], esp[16:],
                                         esp[:4] + bytes(4) + esp[4:8])
        out[at + 4:] = bytes(12) + plain + bytes(16)
    return bytes(out)


def far_end(tunnel):
    return {**tunnel, "source": tunnel["destination"], "destination": tunnel["source"]}


def arriving(tunnel, ethertype, data):
    """As the far end of a tunnel without ESP would send it."""
    packet = encapsulated(far_end(tunnel), ethertype, data, 0, 0x12345)
    if tunnel["type"] not in PORTS or packet[46:48] != SOUND or is_v4(tunnel):
        return packet
    packet = packet[:46] + bytes(2) + packet[48:]
    return packet[:46] + (udp_sum(packet) or 0xFFFF).to_bytes(2, "big") + packet[48:]


def opened(tunnel, packet):
    """The ethertype and the payload of what `arriving` has made. The rest is the slow path's."""
    for ethertype in [f.MPLS] if tunnel["type"] == "mpls_in_udp" else PROTOCOLS:
        data = packet[len(arriving(tunnel, ethertype, b"")):]
        if packet == arriving(tunnel, ethertype, data):
            if ethertype != f.MPLS and ip.ethertype(data) != ethertype:
                raise ip.Dropped("bad_tunnel_header")
            return ethertype, data
    raise ip.ForTheNode
