"""Wording that messages share."""


def counted(count: int, noun: str) -> str:
    """As in "1 fault", "1,200 faults" or "3 apexes"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}{'es' if noun.endswith(('x', 's')) else 's'}"
