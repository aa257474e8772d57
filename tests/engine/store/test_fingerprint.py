"""What a fingerprint must ignore, so that stores outlive changes to our classes, and what it must not."""

import mse
from mse.base.settings.base import Settings
from mse.engine.store.fingerprint import Fingerprints


def table(module, base=Settings, **defaults):
    annotations = dict.fromkeys(defaults, float)
    return type("Growth", (base,), {"__module__": module, "__annotations__": annotations, **defaults})


def test_our_classes_may_move_and_gain_keys():
    before, after, of = table("mse.here", k=0.2), table("mse.there", t0=0.0, k=0.2), Fingerprints().of
    assert of(before()) == of(after()) == of(after(k=0.2))
    assert of(before(k=0.3)) == of(after(k=0.3))
    assert len({of(after()), of(after(k=0.3)), of(after(t0=0.3))}) == 3


def test_a_users_default_counts():
    of = Fingerprints().of
    first, same, edited = (table("__main__", mse.Procedure, gain=gain)() for gain in (0.5, 0.5, 0.6))
    assert of(first) == of(same) != of(edited)
