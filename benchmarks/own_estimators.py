"""Estimators as a user would write them: plain JAX, with nothing of ours."""

import jax
import jax.numpy as jnp
from jax import Array


def trimean(x: Array) -> Array:
    low, middle, high = jnp.quantile(x, jnp.array([0.25, 0.5, 0.75], x.dtype))
    return (low + 2 * middle + high) / 4


def trimmed_mean(x: Array) -> Array:
    cut = len(x) // 5
    return jnp.sort(x)[cut : len(x) - cut].mean()


def huber(x: Array) -> Array:
    median = jnp.median(x)
    reach = 1.28 * 1.4826 * jnp.median(jnp.abs(x - median))
    return jax.lax.fori_loop(0, 20, lambda _, center: center + jnp.clip(x - center, -reach, reach).mean(), median)


def harrell_davis(x: Array) -> Array:
    shape, edges = (len(x) + 1) / 2, jnp.linspace(0, 1, len(x) + 1, dtype=x.dtype)
    return jnp.diff(jax.scipy.special.betainc(shape, shape, edges)) @ jnp.sort(x)


def parabola(u: Array) -> Array:
    return u * (1 - u)
