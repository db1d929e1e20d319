"""Wording that messages share."""


def counted(count: int, noun: str) -> str:
    """As in "1 fault", "1,200 faults" or "3 apexes"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}{'es' if noun.endswith(('x', 's')) else 's'}"


def counted_with(count: int, noun: str, singular: str, plural: str) -> str:
    """With a verb that agrees, as in "1 trace is" or "2 traces are"."""
    return f"{counted(count, noun)} {singular if count == 1 else plural}"
