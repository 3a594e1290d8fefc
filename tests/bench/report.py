"""The results as Markdown tables and as a chart."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Report:
    """Tables by section. Each row is printed as it comes, since a run takes minutes."""

    sections: dict[str, list[str]] = field(default_factory=dict)
    current: str = ""
    # DuckDB's time over Juggle's, by section and workload.
    leads: dict[str, dict[str, float]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    def table(self, section: str, *columns: str) -> None:
        self.current = section
        print(f"\n{section}")
        self.row(*columns)
        self.sections[section].append("| --- |" + " ---: |" * (len(columns) - 1))

    def row(self, name: str, *cells: str) -> None:
        self.sections.setdefault(self.current, []).append(f"| {' | '.join([name, *cells])} |")
        print(f"{name:26}" + "".join(f"{cell:>13}" for cell in cells), flush=True)

    def note(self, text: str) -> None:
        self.sections[self.current] += ["", text]
        print(text)

    def write(self, page: Path, suffix: str) -> None:
        """Replaces what stands between `<!-- SECTION -->` and `<!-- end -->`, and draws the chart."""
        text = page.read_text()
        for section, lines in self.sections.items():
            start = f"<!-- {section}{suffix} -->\n"
            if found := re.search(f"{re.escape(start)}.*?(?=<!-- end -->)", text, re.DOTALL):
                text = text.replace(found[0], start + "\n".join(lines) + "\n")
        page.write_text(text)
        if "headline" in self.leads and not suffix:
            page.with_suffix(".svg").write_text(chart(self.leads["headline"]))


def figure(number: float) -> str:
    """To three digits, with no exponent."""
    return f"{number:.{max(0, 2 - math.floor(math.log10(number)))}f}" if number > 0 else "0"


def chart(leads: dict[str, float]) -> str:
    """Bars on a logarithmic axis, to the right of 1 for a lead and to the left for a loss."""
    low = min(-1, math.floor(math.log10(min(leads.values()))))
    high = max(1, math.ceil(math.log10(max(leads.values()))))
    bottom = 44 + 24 * len(leads)

    def x(ratio: float) -> int:
        return round(130 + (math.log10(ratio) - low) / (high - low) * 480)

    def label(left: int, top: int, anchor: str, text: str) -> str:
        return f'<text x="{left}" y="{top}" text-anchor="{anchor}">{text}</text>'

    shapes = [
        '<rect width="100%" height="100%" fill="white"/>',
        label(370, 22, "middle", "DuckDB's time divided by Juggle's"),
    ]
    for power in range(low, high + 1):
        shapes.append(f'<path d="M{x(10**power)} 36V{bottom}" stroke="{"#ddd" if power else "#444"}"/>')
        shapes.append(label(x(10**power), bottom + 16, "middle", f"{10**power:g}×"))
    for index, (name, lead) in enumerate(sorted(leads.items(), key=lambda item: -item[1])):
        top, (left, right) = 44 + 24 * index, sorted([x(1), x(lead)])
        colour = "#2b7bba" if lead >= 1 else "#d9822b"
        shapes.append(f'<rect x="{left}" y="{top}" width="{right - left}" height="16" fill="{colour}"/>')
        shapes += [label(120, top + 13, "end", name), label(right + 6, top + 13, "start", f"{figure(lead)}×")]
    size = f'width="670" height="{bottom + 28}" font-family="sans-serif" font-size="13"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', *shapes, "</svg>\n"])
