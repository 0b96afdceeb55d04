"""The choices that a file can name. A position in these tables is its code in the header, so only append."""

SCHEMES = ("paper", "best")
CODERS = ("ezw", "spiht", "context")
BOUNDARIES = ("periodic", "interval", "symmetric")
SAMPLE_TYPES = (
    *("uint8", "uint16", "uint32", "uint64"),
    *("int8", "int16", "int32", "int64"),
    *("float16", "float32", "float64", "bool"),
)
