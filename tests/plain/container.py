"""The header, the checked blocks and the trailer. Damage fails an assertion."""

import io
import math
import struct
import zlib
from binascii import crc_hqx

import numpy as np

from wcomp import Filter

TYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", "?"]
NAMED = ["haar", "d4", "d6", "d8", "d10", "h6", "mr4", "mr6", "cdf97", "cdf53"]
IMPLIED_HIGH = {"u1": 255, "u2": 65535, "?": 1}


def varint(source):
    (byte,) = source.read(1)
    return byte if byte < 128 else byte - 128 + 128 * varint(source)


def number(source):
    return varint(source) or struct.unpack("<d", source.read(8))[0]


def signed(v):
    return -((v + 1) // 2) if v % 2 else v // 2


def filter_spec(source):
    (first,) = source.read(1)
    if first < 64:
        return NAMED[first]
    if first < 128:
        return ["db", "sym", "coif"][first - 64] + str(varint(source))
    if first < 192:
        n, d = divmod(varint(source), 16)
        family = ["angles", "lattice", "burrus", "taps"][first - 128]
        return f"{family}:" + ",".join(f"{signed(varint(source)) / 10**d:.{d}f}" for _ in range(n))
    a, b = divmod(int.from_bytes(bytes([first - 192]) + source.read(3)), 2**15)
    return f"angles:{(a - 16384) / 1000},{(b - 16384) / 1000}"


class File:
    def __init__(self, data):
        source = io.BytesIO(data)
        self.read_header(source)
        header = data[: source.tell() + 2]
        assert crc_hqx(header[:-2], 0xFFFF).to_bytes(2) == source.read(2)
        self.read_payload(source, header)

    def read_header(self, source):
        assert source.read(4) == b"WCP\x01"
        flags, coding, self.levels, sampling = source.read(4)
        self.coder = ["ezw", "spiht", "context"][coding // 16]
        self.boundary = ["periodic", "interval", "symmetric"][coding % 16]
        kind, channels = TYPES[sampling // 16], sampling % 16
        self.dtype, self.channels = np.dtype("<" + kind), max(channels, 1)
        self.width, self.height = varint(source), varint(source)
        self.shape = (self.height, self.width, channels) if channels else (self.height, self.width)
        self.filter = Filter.parse(filter_spec(source))
        self.lossless = bool(flags & 1)
        self.reversible = self.lossless and self.filter.spec == "cdf53" and self.boundary == "symmetric"
        peak = number(source) if flags & 4 else None
        unit = number(source) if flags & 8 else None
        if kind in IMPLIED_HIGH:
            self.low, self.high = 0, min(IMPLIED_HIGH[kind], math.ceil(peak or 65535))
        else:
            self.low, self.high = np.frombuffer(source.read(2 * self.dtype.itemsize), self.dtype).tolist()
        self.centres = [varint(source) if flags & 2 else 0 for _ in range(self.channels)]
        if self.dtype.kind == "f":
            half = self.high / 2 - self.low / 2
            self.unit = unit or (2.0 ** max(math.frexp(half)[1] + 1 - 20, -1022) if half else 1)
            self.bits = int(self.high / self.unit - self.low / self.unit).bit_length()
        else:
            self.unit = unit or 2 ** max((self.high - self.low).bit_length() - 20, 0)
            self.bits = int((self.high - self.low) / self.unit).bit_length()

    def read_payload(self, source, header):
        payload, check = b"", header[-2:]
        while block := source.read(1022):
            payload += block
            check = crc_hqx(block, int.from_bytes(check)).to_bytes(2)
            assert check.startswith(source.read(2))
        self.complete = len(payload) >= 16 and payload[-8:-4] == b"\xe0END"
        first = 6 if self.lossless else 0
        self.stream, self.patch = payload[first:], b""
        if self.complete:
            length, _, crc = struct.unpack("<QII", payload[-16:])
            assert not self.lossless or int.from_bytes(payload[:6], "little") == len(payload)
            assert crc == zlib.crc32(header + payload[:-8])
            self.stream, self.patch = payload[first : -16 - length], payload[-16 - length : -16]
