from . import surface


def test_the_public_surface_is_exactly_what_was_promised():
    current, pinned = surface.current(), surface.pinned()
    assert pinned - current == set(), "released names, arguments, flags and keys must keep working"
    assert current - pinned == set(), "if these are meant to be promised, run: python -m tests.project.surface"
