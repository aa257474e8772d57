import re

from . import surface


def test_the_public_surface_is_exactly_what_was_promised():
    current, pinned = surface.current(), surface.pinned()
    # A key that had to be given may gain a default.
    keys = tuple(line.removesuffix("required") for line in pinned - current if line.endswith(" required"))
    eased = {f"{key}required" for key in keys if any(f"{line} ".startswith(key) for line in current)}
    # A key of one procedure may become a key of all.
    eased |= {line for line in pinned if re.sub(r"^Procedure `\w+`", "Every procedure", line) in current}
    assert pinned - current - eased == set(), "released names, arguments, flags and keys must keep working"
    assert current - pinned == set(), "if these are meant to be promised, run: python -m tests.project.surface"
