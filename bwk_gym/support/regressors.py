"""A user's scikit-learn regressor: checking it, and naming it in plain values."""

import functools
from collections.abc import Mapping
from typing import Any, cast

from bwk_gym.support import checks


def regressor_of(given: Any) -> Any:
    """From a regressor, the name of one of scikit-learn's own, or `{"name": ..., **arguments}`."""
    from sklearn.base import is_classifier
    from sklearn.utils import all_estimators

    described = {"name": given} if isinstance(given, str) else given
    if isinstance(described, Mapping) and described.get("name") not in _own_classes():
        regressors = [name for name, _ in all_estimators("regressor")]
        checks.one_of("model", described.get("name"), regressors)
    model = _built(described)
    is_model = all(hasattr(model, name) for name in ("fit", "predict", "get_params"))
    if not is_model or isinstance(model, type) or is_classifier(model):
        raise ValueError(
            f"model must be a scikit-learn regressor, such as Ridge(); not {checks.show(given)}."
        )
    for part in (model, *model.get_params().values()):  # They would wait for the first fit.
        if hasattr(part, "_parameter_constraints") and not isinstance(part, type):
            part._validate_params()
    return model


def description_of(value: Any) -> Any:
    """What `regressor_of` turns back into the same, unfitted regressor."""
    if isinstance(value, list | tuple):
        items = [description_of(item) for item in value]
        return {"$tuple": items} if isinstance(value, tuple) else items
    if value is None or isinstance(value, str | int | float | Mapping):
        return value
    if _own_classes().get(name := type(value).__name__) is not type(value):
        raise ValueError(
            f"Cannot save a model that holds a {name}, since a file names only scikit-learn's own "
            "classes; use those, or pickle the agent yourself."
        )
    arguments = cast(Any, value).get_params(deep=False)
    return {"name": name} | {key: description_of(each) for key, each in arguments.items()}


def one_thread() -> Any:
    """A context for growing trees. On small data, more threads only get in each other's way."""
    return _threads().limit(limits=1, user_api="openmp")


@functools.cache
def _threads() -> Any:
    import sklearn.ensemble  # noqa: F401 - The controller sees only the libraries that are loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _built(value: Any) -> Any:
    if isinstance(value, list):
        return [_built(item) for item in value]
    if not isinstance(value, Mapping) or not {"name", "$tuple"} & set(value):
        return value
    if "$tuple" in value:
        return tuple(_built(value["$tuple"]))
    cls = _own_classes()[checks.one_of("model", value["name"], _own_classes())]
    try:
        return cls(**{key: _built(each) for key, each in value.items() if key != "name"})
    except TypeError as error:
        raise ValueError(f"Cannot build the model: {error}; check its arguments.") from None


@functools.cache
def _own_classes() -> dict[str, type]:
    from sklearn.utils import all_estimators

    return dict(all_estimators())
