"""Keep users' text from turning into a formula when a spreadsheet opens a CSV file."""

import re

FORMULA_START = r"[=+\-@\t\r]"


def as_text(cell: str) -> str:
    return f"'{cell}" if re.match(FORMULA_START, cell) else cell
