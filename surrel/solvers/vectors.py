"""A vector of inputs as a template sees it."""

from collections.abc import Iterator, Sequence


class Vector(list[float]):
    """A list of values. `elements` are their numbers in the mesh, or else their places."""

    def __init__(self, values: Sequence[float], elements: Sequence[int]) -> None:
        super().__init__(values)
        self.elements = list(elements)

    def items(self) -> list[tuple[int, float]]:
        """Each element's number, with its value."""
        return list(zip(self.elements, self, strict=True))


class Unknown(float):
    """Stands for any variable, number or vector, while a mesh is read from a deck."""

    elements = ()

    def items(self) -> tuple[()]:
        return ()

    def __iter__(self) -> Iterator[float]:
        return iter(())

    def __len__(self) -> int:
        return 0

    def __getitem__(self, _: object) -> float:
        return self
