"""The types in which a helper takes its arguments, chosen so that it compiles quickly and only once."""

from typing import Any

from numba import types
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model


class _Whole(types.NamedTuple):
    """A named tuple that is passed as one value.

    Numba would take it apart at each call, into seven values for each array, and put it together again.
    """

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.NamedTuple) and self.key == other.key else None

    def unify(self, _: Any, other: Any) -> Any:
        return self if self.can_convert_from(_, other) else None


@register_model(_Whole)
class _WholeModel(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, _: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


@lower_cast(types.NamedTuple, _Whole)
def _unchanged(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    return value


def helper_argument(kind: Any) -> Any:
    """Numba would compile a helper anew for each constant that it is given, and each width of integer."""
    if isinstance(kind, types.NamedTuple):
        return _Whole(kind.types, kind.instance_class)
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind
