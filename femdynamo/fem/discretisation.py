"""A mesh with named spaces on it: all that operators and preconditioners know of a model."""

from collections.abc import Iterable
from copy import copy
from typing import Any, Self

from femdynamo.case import Case
from femdynamo.fem.domain import Domain
from femdynamo.fem.kernels.kernel import Quadrature
from femdynamo.fem.layout import Layout, Variables
from femdynamo.fem.spaces import Space


class Discretisation:
    """`test` holds the test functions, and `direction` the fields that Jacobians act on.

    One field may have an exterior: a linear term on the walls that is no integrand, because it
    couples all their points. `exterior_field` names that field.
    """

    exterior_field: str | None = None

    def __init__(
        self, case: Case, domain: Domain, rule: Quadrature, spaces: dict[str, Space]
    ) -> None:
        self.case, self.domain, self.rule = case, domain, rule
        self.comm, self.degree = domain.comm, domain.degree
        self._use(spaces)

    def _use(self, spaces: dict[str, Space]) -> None:
        self.layout = Layout(spaces)
        self.test, self.direction = Variables(self.layout), Variables(self.layout)

    def scratch(self, names: Iterable[str]) -> Variables:
        """Fields for whatever loads them just before each use. Sharing them saves memory."""
        return self.direction.part(names)

    def with_spaces(self, spaces: dict[str, Space]) -> Self:
        """The same mesh and parameters, for other unknowns."""
        other = copy(self)
        other._use(spaces)
        return other

    @property
    def exterior(self) -> Any:
        """The operator of that term, or None."""
        return None

    def exterior_weights(self) -> dict[str, float]:
        """The fields whose equations have that term, each with its factor."""
        return {}

    def in_layers(self, low: int, high: int) -> Any:
        """An expression that is 1 in the layers from `low` up to `high`, and 0 in the others."""
        raise NotImplementedError

    def weights(self, name: str) -> tuple[Any, Any]:
        """The profiles that multiply a field's mass and its stiffness."""
        return 1, 1
