"""How numbers and settings are written out for people."""

from ..core.geometry.regions import are_regions


def brief(value: object) -> str:
    """A parameter or number as names, tables and read-outs show it."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    if isinstance(value, list | tuple):
        if are_regions(value):
            return f"{len(value)} drawn"
        if value and isinstance(value[0], list | tuple):
            if len(value) == 4 and len(value[0]) == 2:  # a sheet's corners
                return "; ".join(", ".join(map(brief, point)) for point in value)
            return f"{len(value)} x {len(value[0])}"
        return f"({', '.join(map(brief, value[:6]))}{', ...' if value[6:] else ''})"
    return str(value)
