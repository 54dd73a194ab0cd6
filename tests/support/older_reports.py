"""Compare a report with what an older release gave."""


def cut_to(old, new):
    """A report's row without the fields that were added since."""
    if isinstance(old, dict):
        return {field: cut_to(old[field], new[field]) for field in old}
    if isinstance(old, list) and len(old) == len(new):
        return [cut_to(*pair) for pair in zip(old, new, strict=True)]
    return new


def check_books(kwhbank, books):
    """Each report still has the rows that `books` gives under its name."""
    for name, expected in books.items():
        assert cut_to(expected, kwhbank.rows(name)) == expected, name
