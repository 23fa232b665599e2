"""A chart of times against counts, as SVG."""

import math

WIDTH, HEIGHT, MARGIN = 560, 320, 56
COLOURS = ["#1f6feb", "#bc4c00"]


def chart(title: str, counted: str, series: dict[str, dict[int, float]], powers: range) -> str:
    """Seconds on a logarithmic scale, marked at these powers of ten."""
    widest = max((count for points in series.values() for count in points), default=1)

    def x(count: float) -> float:
        return round(MARGIN + (WIDTH - 1.5 * MARGIN) * count / widest, 1)

    def y(seconds: float) -> float:
        height = (math.log10(seconds) - powers[0]) / (powers[-1] - powers[0])
        return round(HEIGHT - MARGIN - (HEIGHT - 2 * MARGIN) * height, 1)

    def text(left: float, top: float, words: str, anchor: str = "middle", colour: str = "#333") -> str:
        return f'<text x="{left}" y="{top}" text-anchor="{anchor}" fill="{colour}">{words}</text>'

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>', text(WIDTH / 2, 24, title)]
    for seconds in (10.0**power for power in powers):
        parts += [f'<path d="M{x(0)} {y(seconds)}H{x(widest)}" stroke="#ddd"/>']
        parts += [text(x(0) - 6, y(seconds) + 4, f"{seconds:g} s", "end")]
    step = max(1, round(widest // 5, 1 - len(str(widest // 5))))
    parts += [text(x(count), HEIGHT - MARGIN + 18, str(count)) for count in range(0, widest + 1, step)]
    parts += [text(WIDTH / 2, HEIGHT - 14, counted)]
    for index, (colour, (name, points)) in enumerate(zip(COLOURS, series.items())):
        line = " ".join(f"{x(count)},{y(seconds)}" for count, seconds in points.items())
        parts += [f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>']
        # Two lines may end at one height, so the second has its name below.
        above = 8 if index == 0 else -18
        parts += [text(x(last), y(points[last]) - above, name, "end", colour) for last in list(points)[-1:]]
    size = f'width="{WIDTH}" height="{HEIGHT}" font-family="sans-serif" font-size="12"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', *parts, "</svg>", ""])
