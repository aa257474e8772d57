"""The invariants of tests/invariants, on many random scenarios of each model.

    python benchmarks/invariants.py [SCENARIOS] [MODEL ...]

The default is 200 scenarios of every model. It prints each failure with its seed, then for each invariant the error
that came nearest to its tolerance. Exits with 1 on any failure.
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.invariants.checks import INVARIANTS
from tests.invariants.scenarios import MODELS


def failures(model: str, count: int) -> int:
    """Check one model, and report."""
    failed, start, summary = set(), time.process_time(), {}
    for seed in range(count):
        for check in INVARIANTS:
            name = check.__name__.replace("_", " ")
            try:
                found = list(check(MODELS[model], seed))
            except Exception as error:
                found = [(f"{type(error).__name__}: {str(error).splitlines()[-1]}", float("inf"), 0.0)]
            for what, size, most in found:
                if not size <= most:
                    failed.add(seed)
                    print(f"FAILED {model}, seed {seed}: {name}: {what}: {size:.2g} (tolerance {most:g})", flush=True)
                if most:
                    summary[name] = max(summary.get(name, (-1e300,)), (size / most, size, most, what))
    print(f"{model}: {count - len(failed)} of {count} scenarios pass, in {time.process_time() - start:.0f} CPU seconds")
    for name, (_, size, most, what) in summary.items():
        print(f"  {name:48}{size:9.1e}  of {most:<7g}{what}", flush=True)
    return len(failed)


if __name__ == "__main__":
    scenarios = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    sys.exit(bool(sum(failures(model, scenarios) for model in sys.argv[2:] or MODELS)))
