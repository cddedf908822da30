"""What the programs here share of their command lines."""

import argparse
import re

from stacks import RFC_2544_SIZES, STACKS


def frame_size(text: str) -> int:
    if not text.isdecimal() or not 64 <= int(text) <= 1518:
        raise argparse.ArgumentTypeError(f"{text} is not from 64 to 1518")
    return int(text)


def mac_address(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{2}(:[0-9a-fA-F]{2}){5}", text):
        raise argparse.ArgumentTypeError(f"{text} is no MAC address")
    return text


def parser_for_frames(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--stack", choices=STACKS, default="entropy",
                        help=". ".join(f"{name}: {text}" for name, text in STACKS.items()))
    parser.add_argument("--sizes", type=frame_size, nargs="+", default=RFC_2544_SIZES,
                        metavar="BYTES", help="with the CRC; default: those of RFC 2544")
    parser.add_argument("--mac", type=mac_address, default="02:00:00:00:00:01",
                        help="of Braid's receiving port; default: that in braid.yaml")
    return parser
