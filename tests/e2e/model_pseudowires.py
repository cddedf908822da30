"""The model's pseudowires: RFC 4448, with RFC 4385's control word and RFC 6391's flow label."""

import frames as f
import model_ip as ip
from model_ip import Dropped, need, number

TAG_TYPES = 0x8100, 0x88A8, 0x9100
MAC_CONTROL = 0x8808
SHORTEST_FOR_NICS = 17


def link_header(frame):
    """The control fields of up to two tags, the ethertype after them, and the payload."""
    at, tags = 12, []
    while (ethertype := number(need(frame, at + 2)[at:])) in TAG_TYPES and len(tags) < 2:
        tags.append(number(need(frame, at + 4)[-2:]))
        at += 4
    return tags, ethertype, frame[at + 2:]


def with_tag(frame, control):
    return frame[:12] + (f.VLAN << 16 | control).to_bytes(4, "big") + frame[12:]


def without_tag(frame):
    return frame[:12] + frame[16:]


def carried(pseudowire, frame):
    """What follows the labels (RFC 4448 §4.4.1)."""
    surplus = ("vlan" in pseudowire) + ("inner_vlan" in pseudowire) - ("tagged" in pseudowire)
    frame = with_tag(frame, 0) if surplus < 0 else frame[:12] + frame[12 + 4 * surplus:]
    return bytes(4 if pseudowire.get("control_word") else 0) + frame


def is_sound_ipv4(data):
    return (len(data) >= 20 and ip.is_v4(data)
            and 20 <= ip.header_size(data) <= ip.claimed_size(data) <= len(data)
            and f.checksum(data[:ip.header_size(data)]) == 0)


def is_evident_frame(data):
    while number(data[12:14]) in (*TAG_TYPES, 0x9200):
        data = without_tag(data)
    ethertype, payload = number(data[12:14]), data[14:]
    if not payload:
        return False
    if ethertype == f.IPV6 == ip.ethertype(payload):
        size = ip.claimed_size(payload)
        return size <= len(payload) <= max(size, 46) + 4
    return ethertype == f.IPV4 and is_sound_ipv4(payload)


def frame_in(data, has_control_word):
    """RFC 4385 §3, RFC 4623 §4.1, and docs/edge.md for what shows a mismatch."""
    bare, behind_word = is_evident_frame(data), is_evident_frame(data[4:])
    if not has_control_word:
        if data[:1] == b"\0" and behind_word and not bare:
            raise Dropped("control_word_mismatch")
        if is_sound_ipv4(data) and not bare:
            raise Dropped("oam_channel")
        return data
    if bare and not (behind_word and data[0] == 0 and (data[1] == 0 or len(data) <= 64)):
        raise Dropped("control_word_mismatch")
    if nibble := need(data, 4)[0] >> 4:
        raise Dropped("oam_channel" if nibble == 1 else "bad_payload")
    if data[1] >> 6:
        raise Dropped("pseudowire_fragment")
    return data[4:]


def delivered(pseudowire, packet, mtu):
    """The customer's frame, from a packet with the pseudowire's label on top."""
    if packet.alerts:
        raise Dropped("oam_channel")
    tc = packet.top().tc
    packet.pop()
    if packet.labelled:
        entry, bottom = packet.peek()
        if entry.label == f.GAL:
            raise Dropped("oam_channel")
        if not (pseudowire.get("flow_label") and bottom and entry.label > 15):
            raise Dropped("bad_payload")
        packet.pop()
    frame = frame_in(packet.data, pseudowire.get("control_word"))
    tags, _, payload = link_header(frame)
    if pseudowire.get("tagged") and not tags:
        raise Dropped("bad_payload")
    if len(payload) > mtu:
        raise Dropped("mtu_exceeded")
    vlans = [pseudowire[name] for name in ("vlan", "inner_vlan") if name in pseudowire]
    controls, tpid = [tc << 13 | vlan for vlan in vlans], f.VLAN
    if pseudowire.get("tagged"):
        if len(vlans) == 1:
            tpid = number(frame[12:14])
        controls[-1:] = [tags[0] & 0xF000 | vlan for vlan in vlans[-1:]]
        frame = without_tag(frame)
    for control in reversed(controls):
        frame = with_tag(frame, control)
    if vlans:
        frame = frame[:12] + pseudowire.get("tpid", tpid).to_bytes(2, "big") + frame[14:]
    return frame.ljust(SHORTEST_FOR_NICS, b"\0")
