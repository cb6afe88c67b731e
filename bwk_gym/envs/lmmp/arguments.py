"""From the arguments of BwK-LMMP-v0 to an instance and its opening budget."""

from dataclasses import replace
from typing import Any

import numpy as np

from bwk_gym.envs.lmmp.instances import (
    Instance,
    dimension_instance,
    random_instance,
    sensitivity_instance,
    two_classes_instance,
)
from bwk_gym.envs.units import round_up
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array
from bwk_gym.support.alignment import aligned, by_number, labels_of
from bwk_gym.support.seeding import generator

_DEFAULT_SIZES = {
    "random": {"n_classes": 3, "n_arms": 10, "dim": 5, "n_resources": 3},
    "dimension": {"n_classes": 1, "n_arms": 20, "dim": 10, "n_resources": 20},
    "sensitivity": {"n_classes": 3, "n_arms": 10, "dim": 5, "n_resources": 3},
    "two-classes": {"n_classes": 2, "n_arms": 1, "dim": 1, "n_resources": 1},
}
_AXES = {
    "theta": ("n_classes", "dim"),
    "cost_weights": ("n_classes", "dim", "n_resources"),
    "class_probs": ("n_classes",),
}


def build_instance(
    name: str, seed: int, horizon: int, budget: Any, sizes: dict[str, Any], own: dict[str, Any]
) -> tuple[Instance, Array]:
    """The named instance, with the parts in `own` put in the place of its own."""
    name = checks.one_of("instance", name, _DEFAULT_SIZES)
    seed = checks.whole("instance_seed", seed, low=0)
    sizes = {key: checks.whole(key, size) for key, size in sizes.items() if size is not None}
    labels = checks.column_labels(own.get("cost_weights"))
    own = _read_own_parts({key: part for key, part in own.items() if part is not None}, sizes, seed)
    sizes = _DEFAULT_SIZES[name] | sizes
    dim, n_resources = sizes["dim"], sizes["n_resources"]
    # A context for each class and arm, and the parameters of each class.
    numbers = sizes["n_classes"] * dim * (2 * sizes["n_arms"] + n_resources + 1)
    checks.fits_in_memory("n_classes × dim × (2 n_arms + n_resources)", numbers)
    default_budget = {
        "random": 0.1 * horizon,
        "dimension": (dim * horizon) ** 0.5,
        "sensitivity": dim**0.5 * horizon**0.75,
        "two-classes": horizon / 4,
    }[name]
    opening = checks.per_resource(
        "budget", default_budget if budget is None else budget, n_resources, labels
    )

    if name == "dimension":
        if sizes["n_classes"] != 1 or own:
            raise ValueError(
                "The dimension instance has one class and fixed parameters; "
                'use instance="random" for more classes or parameters of your own.'
            )
        pace = tuple((opening / horizon).tolist())
        return dimension_instance(seed, sizes["n_arms"], dim, pace), opening
    if name != "two-classes":
        instance = (random_instance if name == "random" else sensitivity_instance)(seed, **sizes)
    elif sizes == _DEFAULT_SIZES[name]:
        instance = two_classes_instance()
    else:
        raise ValueError('The two-classes instance has fixed sizes; use instance="random" instead.')
    if own:
        instance = _with_own_parts(instance, own, seed)
        if budget is None and name == "random":
            opening = opening * instance.cost_scale
    return instance, opening


def _read_own_parts(own: dict[str, Any], sizes: dict[str, int], seed: int) -> dict[str, Any]:
    """Check the user's parts against each other, and add the sizes that they imply to `sizes`."""

    def fit(name: str, value: Any, axes: tuple[str, ...]) -> Array:
        values = checks.array(name, value, tuple(sizes.get(axis, axis) for axis in axes))
        sizes.update(zip(axes, values.shape, strict=True))
        return values

    theta = own.get("theta")
    if "class_probs" in own:
        classes = labels_of(theta) if getattr(theta, "ndim", 0) == 2 else None
        own["class_probs"] = by_number("class_probs", own["class_probs"], "theta", classes)
    if "cost_weights" in own and theta is not None:
        features = labels_of(theta, -1)
        own["cost_weights"] = aligned("cost_weights", own["cost_weights"], "theta", features)
    for name, axes in _AXES.items():
        if name in own:
            values = checks.floats(name, own[name])
            # With one class, the class axis may be left out.
            own[name] = fit(name, values[None] if values.ndim == len(axes) - 1 else values, axes)
    if "class_probs" in own:
        own["class_probs"] = checks.probabilities("class_probs", own["class_probs"], "n_classes")
    if "context_sampler" in own:
        sizes["n"] = 2
        try:
            contexts = own["context_sampler"](generator(seed, "probe"), 0, sizes["n"])
        except TypeError as error:
            raise ValueError(
                "context_sampler must be a function (rng, request_class, n) that returns an array "
                f"of shape (n, n_arms, dim); calling it gave: {error}"
            ) from error
        fit("context_sampler(rng, 0, 2)", contexts, ("n", "n_arms", "dim"))
        del sizes["n"]
    return own


def _with_own_parts(instance: Instance, own: dict[str, Any], seed: int) -> Instance:
    parameters = instance.parameters.copy()
    parameters[:, :, 0] = own.get("theta", parameters[:, :, 0])
    parameters[:, :, 1:] = own.get("cost_weights", parameters[:, :, 1:])
    instance = replace(
        instance,
        parameters=parameters,
        class_probs=own.get("class_probs", instance.class_probs),
        sampler=own.get("context_sampler", instance.sampler),
    )
    if set(own) == {"class_probs"}:
        return instance

    rng = generator(seed, "probe")
    contexts = [instance.contexts(rng, j, 1024) for j in range(len(parameters))]
    means = np.concatenate([instance.means(block, j) for j, block in enumerate(contexts)])
    scales = round_up(abs(means).max(axis=(0, 1)))
    reward_scale = float(scales[0])
    return replace(
        instance,
        reward_range=(-reward_scale if means[..., 0].min() < 0 else 0.0, reward_scale),
        cost_scale=scales[1:],
        cost_noise=0.05 * scales[1:],
        reward_noise=0.1 * reward_scale,
        context_scale=float(round_up(np.sqrt(np.square(contexts).mean()))),
    )
