"""Runs published cases through the engine, and writes docs/validation.md. Exits with 1 on a regression.

    python -m benchmarks.published [TOPIC ...]

Naming topics (modules of benchmarks/validation) reruns only their sections. The others are kept as they stand, and the
opening counts are taken afresh from the whole page.
"""

import pkgutil
import re
import sys
import time
from collections import Counter
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "validation.md"
MEANINGS = {
    "reproduced": "A blind match: it meets a number from outside, and nothing was chosen after seeing that number.",
    "approximate": "A loose match, a match of sign alone, or one for which a reading of the source was chosen.",
    "calibrated": "An input was fitted to this value or built from it, so the match is no test.",
    "check": "A match with another implementation, theory or our own simulation, and not with a published result.",
    "not reproduced": "We do not obtain the value. The section's notes say what is known about why.",
}
HEADER = "| Quantity | Expected | Ours | Tolerance | Status |\n|---|---:|---:|---:|---|\n"
NAMED = 5  # the blind matches that the opening names for each section


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        return value.replace("|", "\\|")
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.5g}"


def section(topic: str) -> tuple[str | None, int]:
    """A topic's Markdown (None if its data are absent), and how many of its rows regressed."""
    module = import_module(f"benchmarks.validation.{topic}")
    lines, failures = [], 0
    for row in sorted(module.rows(), key=lambda row: row.status != "reproduced"):
        regressed = not row.passed and row.status != "not reproduced"
        status = (
            "**REGRESSION**" if regressed else "**not reproduced**" if row.status == "not reproduced" else row.status
        )
        lines.append(
            "| " + " | ".join(map(_cell, (row.quantity, row.published, row.ours, row.tolerance, status))) + " |\n"
        )
        if regressed:
            failures += 1
            print(lines[-1], end="", file=sys.stderr)
    return f"## {module.TITLE}\n\n{module.NOTES.strip()}\n\n{HEADER}{''.join(lines)}" if lines else None, failures


def sections(page: str) -> dict[str, str]:
    """The Markdown of each topic on a page."""
    parts = re.split(r"\n<!-- (\w+) -->\n", page)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def _rows(text: str) -> list[tuple[str, str]]:
    """The quantity and status of each row of a section."""
    cells = [line[2:-2].split(" | ") for line in text.partition(HEADER)[2].splitlines()]
    return [(row[0], row[-1].strip("*")) for row in cells]


def _lead(text: str, blind: list[str]) -> str:
    title = text.partition("\n")[0].removeprefix("## ")
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    more = f"; and {len(blind) - NAMED} more" if len(blind) > NAMED else ""
    return f"| [{title}](#{anchor}) | {len(blind)} | {'; '.join(blind[:NAMED])}{more} |\n"


def page(texts: dict[str, str]) -> str:
    """The counts, the blind matches, and then the sections, from the one with most blind matches."""
    rows = {topic: _rows(text) for topic, text in texts.items()}
    blind = {topic: [name for name, status in own if status == "reproduced"] for topic, own in rows.items()}
    order = sorted(texts, key=lambda topic: (-len(blind[topic]), topic))
    counts = Counter(status for own in rows.values() for _, status in own)
    meanings = MEANINGS | ({"REGRESSION": "It agreed once, and no longer does."} if counts["REGRESSION"] else {})
    return (
        f"# Validation\n\nOf the {counts.total()} comparisons on this page, {counts['reproduced']} are blind matches: "
        "they meet a number from outside the project, with\nnothing chosen after seeing it. The rest are weaker "
        "evidence, or none.\n\n| Status | Rows | Meaning |\n|---|--:|---|\n"
        + "".join(f"| {status} | {counts[status]} | {meaning} |\n" for status, meaning in meanings.items())
        + "\n`python -m benchmarks.published` runs each case, writes this page, and fails if a row that should agree "
        "no longer does.\nGive it a topic, such as `flathead`, to rerun that section alone.\n\n## Blind matches\n\n"
        "These rows open their sections.\n\n| Section | Rows | Quantities |\n|---|--:|---|\n"
        + "".join(_lead(texts[topic], blind[topic]) for topic in order if blind[topic])
        + "".join(f"\n<!-- {topic} -->\n{texts[topic]}" for topic in order)
    )


def main(chosen: list[str]) -> int:
    """Rerun the chosen topics, or all, keeping the other sections of the page."""
    topics = [module.name for module in pkgutil.iter_modules([str(ROOT / "benchmarks" / "validation")])]
    if unknown := set(chosen) - set(topics):
        sys.exit(f"no topic {', '.join(sorted(unknown))}; choose from {', '.join(topics)}")
    fresh, total = {}, 0
    for topic in chosen or topics:
        started = time.perf_counter()
        text, failures = section(topic)
        total += failures
        if text is not None:
            fresh[topic] = text
        outcome = "skipped, as its data are absent" if text is None else f"{failures} regressions"
        print(f"{topic}: {outcome} ({time.perf_counter() - started:.0f} s)", file=sys.stderr)
    texts = sections(PAGE.read_text(encoding="utf-8") if PAGE.exists() else "") | fresh
    PAGE.write_text(page({topic: texts[topic] for topic in topics if topic in texts}), encoding="utf-8")
    return 1 if total else 0


if __name__ == "__main__":
    sys.path[0] = str(ROOT)  # so that it also runs as a plain script
    sys.exit(main(sys.argv[1:]))
