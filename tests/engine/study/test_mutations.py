"""A scenario with any one thing wrong gives a result or a clear refusal: never another exception, and never NaN."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse import InputError
from mse.engine.loop.block import Block
from mse.engine.loop.preflight import preflight
from mse.engine.study.document import bundled, read_document
from mse.engine.study.keys import assigned, flattened, nested, split_key
from mse.engine.study.load import load_study

ODD = [
    *(0, -1, 1, 2, 0.5, 1e-300, 1e-9, 1e9, 1e29, 1e300, 10**30, float("nan"), float("inf"), True),
    *("", "x", "unset", "0.3", "/", "a\0b", [], [0], [1, 2], [-1.0], ["x"], [[1]], {}, {"x": 1}, {"kind": 3}),
    *({"uniform": [0, 1]}, {"normal": [0.5, 1e9]}, {"lognormal": [0, 1]}, {"uniform": 3}, {"file": 1}, {"draws": 1}),
    *({"1990": 1}, {"female": 1}),
]
EXTRA = (
    "seed years model history observation implementation economics procedures grid scenarios objectives statistics "
    "store observation.biomass observation.catch.bias observation.reference implementation.sigma implementation.uptake "
    "history.depletion history.initial_depletion history.deviations history.start model.catchability"
)


def base(name):
    """A bundled scenario cut to one case, two procedures and three years, with its files in memory."""
    document = read_document(bundled()[name])
    variant = flattened(next(iter(document.pop("scenarios", {"": {}}).values())))
    changes = variant | {key: levels[0] for key, levels in flattened(document.pop("grid", {})).items()}
    own = ("weight", "set", "label", "description")
    document = nested({key: value for key, value in changes.items() if key not in own}, document)
    document |= {"years": 3, "procedures": dict(list(document["procedures"].items())[:2]), "objectives": {}}
    return document, {key: source.content for key, source in load_study(name).files.items()}


def paths(table, prefix=()):
    for key, value in table.items():
        yield (*prefix, key)
        if isinstance(value, dict):
            yield from paths(value, (*prefix, key))


def mutations(document):
    """Every key of the document, those its procedures could have, and some that any scenario could."""
    first = next(iter(document["procedures"]))
    common = ("interval", "lag", "interim", "max_change", "min_tac", "stocks", "observation", "implementation")
    return [*paths(document), *(("procedures", first, key) for key in common), *map(split_key, EXTRA.split())]


def outcome(scenario, files=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            study = load_study(scenario, recorded=files)
            preflight(study)
            block = Block(study.cases[0], 0, 2)
            results = [block.project(name) for name in study.procedures]
        except InputError as error:
            assert len(str(error)) > 20
            return "refused"
    for outputs in results:
        assert not any(np.isnan(outputs[name].values).any() for name in ("ssb", "depletion", "catch"))
    return "ran"


@pytest.mark.parametrize("name", ["reference", "small-pelagic", "spanner-crab", "sessf-multispecies"])
def test_one_changed_key(name):
    document, files = base(name)
    assert outcome(document, files) == "ran"

    @settings(max_examples=120)
    @given(st.sampled_from(mutations(document)), st.sampled_from(ODD))
    def check(path, value):
        assert outcome(assigned(document, path, value), files) in ("ran", "refused")

    check()


def test_damaged_text(tmp_path):
    text = bundled()["reference"].read_bytes()

    @settings(max_examples=150)
    @given(st.integers(0, len(text)), st.integers(0, 12), st.binary(max_size=3) | st.sampled_from([b"\n", b"]", b"="]))
    def check(start, length, insert):
        (tmp_path / "a.toml").write_bytes(text[:start] + insert + text[start + length :])
        assert outcome(tmp_path / "a.toml") in ("ran", "refused")

    check()
