"""Facts and arithmetic that the gateware and the host share. Plain Python, no Amaranth."""

from .config import Config, load_config, parse_config
from .design import StrandTiming
from .errors import BoardError, IcestrandError, InputError
from .flags import for_shell
from .parts import PARTS
from .progress import Progress
from .table import printable
from .timing import solve_timing

__all__ = [
    "PARTS",
    "BoardError",
    "Config",
    "IcestrandError",
    "InputError",
    "Progress",
    "StrandTiming",
    "for_shell",
    "load_config",
    "parse_config",
    "printable",
    "solve_timing",
]
