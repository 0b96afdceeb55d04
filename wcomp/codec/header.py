"""The header of a `.wcp` file, as docs/format.md lays it out. Needs no numpy, so that `wcomp info` starts fast."""

import math
import struct
from binascii import crc_hqx
from typing import NamedTuple

from wcomp.codec.names import BOUNDARIES, CODERS, SAMPLE_TYPES
from wcomp.errors import FormatError
from wcomp.filters.recipe import LISTS, NAMES, SERIES, Recipe
from wcomp.limits import MAX_CHANNELS, MAX_LEVELS, MAX_TAPS

MAGIC = b"WCP"
VERSION = 1
DECIMALS = 11  # Of a filter's numbers.
LOSSLESS, HAS_CENTRES, HAS_PEAK, HAS_UNIT = (1 << bit for bit in range(4))

_FAMILIES = dict(enumerate(NAMES)) | dict(enumerate(SERIES, 64)) | dict(enumerate(LISTS, 128))
_SHORT_PAIR = 192  # From this code up: two angles of three decimals, as a search gives them, in 15 bits each.
_NATURAL_PEAKS = {"uint8": 255, "uint16": 65535, "bool": 1}  # Other types store the range of their samples.
_STRUCT_CODES = dict(zip(SAMPLE_TYPES, "BHIQbhiqefd?", strict=True))


class Samples(NamedTuple):
    """How samples become the numbers that are transformed: (sample - low) / unit - centre."""

    dtype: str
    low: float
    high: float
    peak: float | None = None  # None for the type's usual peak.
    unit: float | None = None  # None for the unit that follows from the range.
    centres: tuple[int, ...] = ()

    @property
    def itemsize(self) -> int:
        return struct.calcsize("<" + _STRUCT_CODES[self.dtype])


class Header(NamedTuple):
    shape: tuple[int, ...]
    samples: Samples
    recipe: Recipe
    coder: str
    boundary: str
    levels: int
    lossless: bool

    @property
    def reversible(self) -> bool:
        """Whether the transforms are the integer ones."""
        return self.lossless and self.recipe.family == "cdf53" and self.boundary == "symmetric"

    @property
    def channels(self) -> int:
        return math.prod(self.shape[2:])


def natural_high(dtype: str, peak: float | None) -> int | None:
    """The largest sample, for the types whose range goes without saying."""
    return min(_NATURAL_PEAKS[dtype], math.ceil(peak or 65535)) if dtype in _NATURAL_PEAKS else None


def pack(header: Header) -> bytes:
    samples = header.samples
    flags = LOSSLESS * header.lossless | HAS_CENTRES * bool(samples.centres)
    flags |= HAS_PEAK * (samples.peak is not None) | HAS_UNIT * (samples.unit is not None)
    coding = CODERS.index(header.coder) << 4 | BOUNDARIES.index(header.boundary)
    sampling = SAMPLE_TYPES.index(samples.dtype) << 4 | sum(header.shape[2:])
    data = MAGIC + bytes([VERSION, flags, coding, header.levels, sampling])
    data += _varint(header.shape[1]) + _varint(header.shape[0]) + _recipe(header.recipe)
    data += b"".join(_number(value) for value in (samples.peak, samples.unit) if value is not None)
    if samples.dtype not in _NATURAL_PEAKS:
        data += struct.pack("<2" + _STRUCT_CODES[samples.dtype], samples.low, samples.high)
    data += b"".join(map(_varint, samples.centres))
    return data + crc_hqx(data, 0xFFFF).to_bytes(2)


def unpack(data: bytes) -> tuple[Header, int]:
    """The header at the start of `data`, and its length."""
    if not data or not MAGIC.startswith(data[: len(MAGIC)]):
        raise FormatError("not a .wcp file" if data else "the file is empty")
    reader = _Reader(data, len(MAGIC))
    (version,) = reader.take(1)
    if version > VERSION:
        raise FormatError(f"the file has format version {version}, and this wcomp reads up to {VERSION}: upgrade wcomp")
    flags, coding, levels, sampling = reader.take(4)
    coder, boundary, sample_type, channels = *divmod(coding, 16), *divmod(sampling, 16)
    _expect(version > 0 and flags < 16 and levels <= MAX_LEVELS and channels <= MAX_CHANNELS)
    _expect(coder < len(CODERS) and boundary < len(BOUNDARIES) and sample_type < len(SAMPLE_TYPES))
    width, height, recipe, dtype = reader.varint(), reader.varint(), reader.recipe(), SAMPLE_TYPES[sample_type]
    peak, unit = (reader.number() if flags & flag else None for flag in (HAS_PEAK, HAS_UNIT))
    low, high = (0, top) if (top := natural_high(dtype, peak)) else reader.fields("<2" + _STRUCT_CODES[dtype])
    centres = tuple(reader.varint() for _ in range(max(channels, 1) if flags & HAS_CENTRES else 0))
    check = crc_hqx(data[: reader.at], 0xFFFF)
    _expect(reader.take(2) == check.to_bytes(2), "it fails its check")
    _expect(width > 0 and height > 0 and -math.inf < low <= high < math.inf and max(centres, default=0) <= 2**24)
    _expect(unit is None or (math.isfinite(max(-low, high) / unit) and (high / 2 - low / 2) / unit <= 2**19))
    shape = (height, width, channels) if channels else (height, width)
    samples = Samples(dtype, low, high, peak, unit, centres)
    header = Header(shape, samples, recipe, CODERS[coder], BOUNDARIES[boundary], levels, bool(flags & LOSSLESS))
    return header, reader.at


def _expect(condition: bool, cause: str = "a field has an impossible value") -> None:
    if not condition:
        raise FormatError(f"the header is damaged: {cause}")


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _number(value: float) -> bytes:
    return _varint(int(value)) if value == int(value) < 2**53 else b"\0" + struct.pack("<d", value)


def _recipe(recipe: Recipe) -> bytes:
    data = bytes(code for code, family in _FAMILIES.items() if family == recipe.family)
    if recipe.family not in LISTS:
        return data + b"".join(_varint(int(order)) for order in recipe.numbers)
    digits, decimals = [round(number * 10**DECIMALS) for number in recipe.numbers], DECIMALS
    while decimals and not any(number % 10 for number in digits):
        digits, decimals = [number // 10 for number in digits], decimals - 1
    if recipe.family == "angles" and len(digits) == 2 and decimals <= 3:
        alpha, beta = (number * 10 ** (3 - decimals) + (1 << 14) for number in digits)
        return (_SHORT_PAIR << 24 | alpha << 15 | beta).to_bytes(4)
    values = [len(digits) * 16 + decimals, *(2 * abs(number) - (number < 0) for number in digits)]
    return data + b"".join(map(_varint, values))


class _Reader:
    def __init__(self, data: bytes, at: int) -> None:
        self.data, self.at = data, at

    def take(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self.data):
            raise FormatError("the file ends inside its header")
        return self.data[self.at - count : self.at]

    def fields(self, layout: str) -> tuple[float, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def varint(self) -> int:
        value = 0
        for shift in range(0, 56, 7):
            (byte,) = self.take(1)
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise FormatError("the header is damaged: a number is too long")

    def number(self) -> float:
        value = float(self.varint()) or self.fields("<d")[0]
        _expect(0 < value < math.inf)
        return value

    def recipe(self) -> Recipe:
        (code,) = self.take(1)
        if code >= _SHORT_PAIR:
            pair = divmod(int.from_bytes(bytes([code - _SHORT_PAIR]) + self.take(3)), 1 << 15)
            return Recipe("angles", tuple((number - (1 << 14)) / 1000 for number in pair))
        family = _FAMILIES.get(code, "")
        _expect(bool(family), "its filter is unknown")
        if family not in LISTS:
            return Recipe(family, (self.varint(),) if family in SERIES else ())
        count, decimals = divmod(self.varint(), 16)
        _expect(count <= MAX_TAPS)
        digits = (self.varint() for _ in range(count))
        return Recipe(family, tuple((number >> 1 ^ -(number & 1)) / 10**decimals for number in digits))
