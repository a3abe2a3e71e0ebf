"""The TCP and UDP payloads of a pcap or pcapng capture, each direction's in the order sent."""

import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import dpkt

from catalog.domain.errors import InputError

#: Offloading network cards capture packets of up to 256 KiB.
MAX_PACKET_BYTES = 16 << 20
#: A TCP segment that has not come after this many later ones was not captured.
_MOST_SEGMENTS_AHEAD = 256
_MOST_DATAGRAMS_IN_PIECES = 256

_PCAP_ORDERS = {b"\xa1\xb2\xc3\xd4": ">", b"\xa1\xb2\x3c\x4d": ">"}
_PCAP_ORDERS |= {magic[::-1]: "<" for magic in _PCAP_ORDERS}
_PCAPNG = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_ETHERNET = 1
#: Where the IP header starts, for each link type: loopback, raw IP, and Linux's "any" device.
_IP_OFFSETS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}


class Flow(NamedTuple):
    """One direction of one conversation."""

    protocol: int
    sender: str
    sender_port: int
    receiver: str
    receiver_port: int


def is_capture(beginning: bytes) -> bool:
    return beginning[:4] == _PCAPNG or beginning[:4] in _PCAP_ORDERS


def payloads(file: BinaryIO, path: Path) -> Iterator[tuple[Flow, bytes]]:
    """Retransmissions are dropped. Where the capture missed bytes, the rest follows directly."""
    connections: dict[Flow, _Connection] = {}
    pieces: dict[tuple[bytes, bytes, int], dict[int, dpkt.ip.IP]] = {}
    for link, packet in _packets(file, path):
        ip = _ip_packet(link, packet, path)
        if isinstance(ip, dpkt.ip.IP) and (ip.mf or ip.offset):
            ip = _reassembled(ip, pieces)
        if ip is None or not isinstance(carried := ip.data, dpkt.tcp.TCP | dpkt.udp.UDP):
            continue
        flow = Flow(ip.p, _address(ip.src), carried.sport, _address(ip.dst), carried.dport)
        if isinstance(carried, dpkt.udp.UDP):
            yield flow, bytes(carried.data)
        elif carried.flags & dpkt.tcp.TH_SYN:
            if flow in connections:
                yield flow, connections[flow].rest()
            connections[flow] = _Connection(carried.seq + 1, {})
        elif carried.data:
            connection = connections.setdefault(flow, _Connection(carried.seq, {}))
            yield flow, connection.add(carried.seq, bytes(carried.data))
    for flow, connection in connections.items():
        yield flow, connection.rest()


@dataclass
class _Connection:
    """`expected` is the next byte's sequence number, counted on past 32 bits."""

    expected: int
    ahead: dict[int, bytes]

    def add(self, sequence: int, payload: bytes) -> bytes:
        """The bytes that are now in order."""
        start = self.expected + (sequence - self.expected + 2**31) % 2**32 - 2**31
        if self.expected - start > MAX_PACKET_BYTES:  # no retransmission, but a new connection
            rest, self.expected = self.rest(), start + len(payload)
            return rest + payload
        self.ahead[start] = max(payload, self.ahead.get(start, b""), key=len)
        return self._in_order(_MOST_SEGMENTS_AHEAD)

    def rest(self) -> bytes:
        return self._in_order(0)

    def _in_order(self, patience: int) -> bytes:
        ready = []
        while self.ahead:
            start = min(self.ahead)
            if start > self.expected and len(self.ahead) <= patience:
                break
            payload = self.ahead.pop(start)
            ready.append(payload[max(self.expected - start, 0) :])
            self.expected = max(self.expected, start + len(payload))
        return b"".join(ready)


def _address(packed: bytes) -> str:
    return socket.inet_ntop(socket.AF_INET if len(packed) == 4 else socket.AF_INET6, packed)


def _packets(file: BinaryIO, path: Path) -> Iterator[tuple[int, bytes]]:
    """Link types and packets. dpkt's readers bound no length, and know only one interface."""
    magic = file.read(4)
    try:
        if magic == _PCAPNG:
            yield from _pcapng_packets(file, path)
            return
        order = _PCAP_ORDERS[magic]
        (link,) = struct.unpack(order + "16xI", file.read(20))
        while len(header := file.read(16)) == 16:
            yield link & 0xFFFF, _read(file, struct.unpack(order + "8xI4x", header)[0], path)
    except (struct.error, IndexError) as error:
        if file.read(1):  # otherwise the capture was only stopped in the middle of a packet
            raise _damaged(path, file) from error


def _pcapng_packets(file: BinaryIO, path: Path) -> Iterator[tuple[int, bytes]]:
    order, links = "<", list[int]()
    file.seek(0)
    while len(header := file.read(12)) == 12:
        if header[:4] == _PCAPNG:
            order, links = ">" if header[8] == 0x1A else "<", []
        kind, size = struct.unpack_from(order + "II", header)
        body = header[8:] + _read(file, size - 12, path)
        if kind == _INTERFACE:
            links += struct.unpack_from(order + "H", body)
        elif kind in (_PACKET, _OLD_PACKET):
            form = "I8xI" if kind == _PACKET else "H10xI"
            interface, captured = struct.unpack_from(order + form, body)
            yield links[interface], body[20 : 20 + captured]
        elif kind == _SIMPLE_PACKET:
            yield links[0], body[4:-4]


def _read(file: BinaryIO, size: int, path: Path) -> bytes:
    if not 0 <= size <= MAX_PACKET_BYTES:
        raise _damaged(path, file)
    return file.read(size)


def _damaged(path: Path, file: BinaryIO) -> InputError:
    return InputError(
        f"{path} is damaged near byte {file.tell():,}: no packet can be read there. "
        "Copy it again, or save what Wireshark can still read of it."
    )


def _ip_packet(link: int, packet: bytes, path: Path) -> dpkt.ip.IP | dpkt.ip6.IP6 | None:
    if link == _ETHERNET:
        offset = 14
        while packet[offset - 2 : offset] in (b"\x81\x00", b"\x88\xa8"):  # VLAN tags
            offset += 4
        if packet[offset - 2 : offset] not in (b"\x08\x00", b"\x86\xdd"):
            return None
    elif (offset := _IP_OFFSETS.get(link, -1)) < 0:
        raise InputError(
            f"{path} was captured on a link of type {link}, which is not read. "
            "Capture on an Ethernet, loopback or raw IP interface."
        )
    try:
        version = {4: dpkt.ip.IP, 6: dpkt.ip6.IP6}[packet[offset] >> 4]
        return version(packet[offset:])
    except (dpkt.Error, struct.error, LookupError, AttributeError, RecursionError):
        return None  # dpkt raises all of these on damaged packets, and only C37.118 matters here


def _reassembled(
    piece: dpkt.ip.IP, pieces: dict[tuple[bytes, bytes, int], dict[int, dpkt.ip.IP]]
) -> dpkt.ip.IP | None:
    """The IPv4 datagram that this fragment completes: large configurations come so over UDP."""
    if piece.p != dpkt.ip.IP_PROTO_UDP:
        return None
    if len(pieces) > _MOST_DATAGRAMS_IN_PIECES:
        del pieces[next(iter(pieces))]
    key = (piece.src, piece.dst, piece.id)
    pieces.setdefault(key, {})[piece.offset * 8] = piece
    whole = b""
    while (following := pieces[key].get(len(whole))) is not None and len(following.data) >= 1:
        whole += bytes(following.data)
        if not following.mf:
            del pieces[key]
            piece.data = dpkt.udp.UDP(whole)
            return piece
    return None
