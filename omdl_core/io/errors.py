"""How readers fail: always with a ValueError that names the cause."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

LISTED_CHOICES = 24


class AmbiguousCubeError(ValueError):
    """Several of a file's ``variables`` could be the cube, and nothing decides between them."""

    def __init__(self, variables: Sequence[str], wanted: str = "the cube") -> None:
        self.variables, self.wanted = list(variables), wanted
        super().__init__(self.variables, wanted)

    def __str__(self) -> str:
        names = self.variables
        if len(names) > LISTED_CHOICES:
            names = [*names[: LISTED_CHOICES - 1], "…", names[-1]]
        return f"several variables could be {self.wanted}, so choose one: {', '.join(names)}"


@contextmanager
def damage_as_value_error(name: str) -> Iterator[None]:
    """Parsers meet a damaged file with nearly any exception. Callers should see one kind."""
    try:
        yield
    except AmbiguousCubeError:
        raise
    except ValueError as error:
        if str(error).startswith(f"cannot read {name}: "):
            raise
        raise ValueError(f"cannot read {name}: {error}") from error
    except PermissionError as error:
        raise ValueError(f"cannot read {name}: permission denied") from error
    except Exception as error:
        # rasterio keeps GDAL's own words in the cause.
        cause = error.__cause__ or error
        detail = getattr(cause, "strerror", None) or str(cause) or type(cause).__name__
        raise ValueError(f"cannot read {name}: it is damaged or cut short ({detail})") from error


def refuse_variable(variable: str | None) -> None:
    """For formats that hold one cube."""
    if variable is not None:
        raise ValueError(f"it holds one cube and no variables, so none is named {variable!r}")


def check_length(expected: int, found: int, what: str = "the file") -> None:
    """Refuse a file with fewer bytes than its header promises."""
    if found < expected:
        raise ValueError(f"{what} is cut short: {expected} bytes expected, {found} found")
