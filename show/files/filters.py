"""ffmpeg's filters that make a film look as it does in a player, and bring it down in size."""

import math

import numpy as np

from ...host.pixels.canvas import Canvas
from .ffmpeg import Facts

Size = tuple[int, int]

# A scale of ours comes before the first format, or ffmpeg may convert before the matrix is set.
_EXACT = "flags=area+accurate_rnd+full_chroma_int"
OVER_BLACK = f"scale=iw:ih:{_EXACT},format=gbrap,premultiply=inplace=1"

# Work on more pixels than these is too slow: scaling in light, and converting colours in floats.
_IN_LIGHT_PIXELS = 1920 * 1088
_CONVERTED_PIXELS = 640 * 360

_UNTAGGED = ("unknown", "reserved")
_HDR_TRANSFERS = ("smpte2084", "arib-std-b67")  # BT.2100's PQ and HLG
_WIDE_PRIMARIES = ("bt2020", "smpte431", "smpte432")  # the last two are P3
# BT.2408's reference white, and the peak of the display for which it gives its levels.
_WHITE_NITS, _PEAK_NITS = 203, 1000
# Light up to this share of white is kept as it is. The rest, up to the peak, is compressed.
_KNEE = 0.5


def is_hdr(facts: Facts) -> bool:
    return facts.transfer in _HDR_TRANSFERS


def guess_matrix(facts: Facts) -> list[str]:
    """ffmpeg takes any film with no tag for BT.601. Players go by its size; this is mpv's rule."""
    if facts.matrix not in _UNTAGGED:
        return []
    if is_hdr(facts) or facts.primaries == "bt2020":
        return ["setparams=colorspace=bt2020nc"]
    width, height = facts.stored_size
    return ["setparams=colorspace=bt709"] * (width >= 1280 or height > 576)


def to_bt709(facts: Facts, least: Size) -> tuple[Size, list[str]]:
    """Convert HDR and wide colours, at a size of no less than `least`. Others need nothing."""
    if not is_hdr(facts) and facts.primaries not in _WIDE_PRIMARIES:
        return facts.size, []
    step = _step(facts.size, _CONVERTED_PIXELS)
    width, height = (max(low, side // step) for low, side in zip(least, facts.size, strict=True))
    primaries = "bt2020" if facts.primaries in _UNTAGGED else facts.primaries
    # With agamma, HLG's system gamma would work on each channel, and not on luminance.
    convert = f"zscale=agamma=0:pin={primaries}:p=bt709"
    if is_hdr(facts):
        convert += (
            f":tin={facts.transfer}:t=linear:npl={_WHITE_NITS},format=gbrpf32le,"
            f"tonemap=mobius:param={_KNEE}:peak={_PEAK_NITS / _WHITE_NITS}:desat=0,zscale=t=bt709"
        )
    else:
        convert += ":tin=bt709:t=bt709"
    convert = f"format=gbrp16le,{convert},format=gbrp"
    if facts.has_alpha:  # it goes round, since newer ffmpegs would multiply by it before zscale
        convert = (
            "format=gbrap16le,split[colour][rest];[rest]format=gbrap,alphaextract[alpha];"
            f"[colour]{convert}[converted];[converted][alpha]alphamerge"
        )
    return (width, height), [f"scale={width}:{height}:{_EXACT}", convert]


def reduced_size(size: Size, cells: tuple[float, float]) -> Size:
    """ffmpeg does most of the scaling, down to a few lines for each cell."""
    width, height = (
        min(side, math.ceil(count * max(4, math.ceil(128 / count))))
        for side, count in zip(size, cells, strict=True)
    )
    return width, height


def reduce(size: Size, wanted: Size, canvas: Canvas) -> list[str]:
    """Scale in light, by the display's median gamma."""
    scale = f"scale={wanted[0]}:{wanted[1]}:{_EXACT}"
    gamma = np.median(canvas.gamma, axis=0)
    if wanted == size or (gamma == 1).all():
        return [scale]
    into, back = (
        "lutrgb=r=gammaval({}):g=gammaval({}):b=gammaval({})".format(*powers)
        for powers in (gamma, 1 / gamma)
    )
    step = _step(size, _IN_LIGHT_PIXELS)
    deep = f"scale=ceil(iw/{step}):ceil(ih/{step}):{_EXACT},format=gbrp,format=gbrp16le"
    return [deep, into, scale, "format=gbrp16le", back]


def _step(size: Size, pixels: int) -> int:
    return math.ceil(math.sqrt(size[0] * size[1] / pixels))
