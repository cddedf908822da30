"""The model's pseudowires: RFC 4448, with RFC 4385's control word and RFC 6391's flow label."""

import frames as f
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
    if "vlan" in pseudowire and not pseudowire.get("tagged"):
        frame = without_tag(frame)
    elif "vlan" not in pseudowire and pseudowire.get("tagged"):
        frame = with_tag(frame, 0)
    return bytes(4 if pseudowire.get("control_word") else 0) + frame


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
    frame = packet.data
    if pseudowire.get("control_word"):
        if nibble := need(frame, 4)[0] >> 4:
            raise Dropped("oam_channel" if nibble == 1 else "bad_payload")
        frame = frame[4:]
    tags, _, payload = link_header(frame)
    if pseudowire.get("tagged") and not tags:
        raise Dropped("bad_payload")
    if len(payload) > mtu:
        raise Dropped("mtu_exceeded")
    if not pseudowire.get("tagged"):
        frame = with_tag(frame, tc << 13 | pseudowire["vlan"]) if "vlan" in pseudowire else frame
    elif "vlan" in pseudowire:
        frame = frame[:14] + (tags[0] & 0xF000 | pseudowire["vlan"]).to_bytes(2, "big") + frame[16:]
    else:
        frame = without_tag(frame)
    return frame.ljust(SHORTEST_FOR_NICS, b"\0")
