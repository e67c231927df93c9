"""The platform of a design that is exported as Verilog, and so may use no vendor's primitive."""

UNINITIALISED = "icestrand_uninitialised"


class AnyFpga:
    """Pass one as `platform` to get inferred memory in place of SPRAM."""


def written_before_read(platform: object) -> dict[str, int]:
    """Return the attributes for a memory whose initial contents do not matter.

    Amaranth gives every memory initial contents, which keeps it out of RAM that cannot have any,
    such as SPRAM. The export removes them from every module with a memory that is marked so.
    """
    return {UNINITIALISED: 1} if isinstance(platform, AnyFpga) else {}
