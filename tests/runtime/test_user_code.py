"""An edit to a user's code is noticed wherever results or programs are kept, and nothing else is."""

import dataclasses
import shutil
import types

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.distributions import Distribution, population_location
from jaxanova.runtime import programs, user_code
from tests.simulation import recorded
from tests.support import KEY, close, column, only, skewed_groups

settings = types.ModuleType("settings")


class Model:
    def draw(self, key, shape):
        return self.value * jax.random.normal(key, shape)

    def estimate(self, x):
        return self.value * x.mean()


class Spread(Distribution):
    name = "spread"

    def sample(self, key, shape, dtype):
        return settings.value * jax.random.normal(key, shape, dtype)


@dataclasses.dataclass
class Unhashable(Distribution):
    scales: dict

    label = "unhashable"

    def sample(self, key, shape, dtype):
        return self.scales["all"] * jax.random.normal(key, shape, dtype)


def from_settings(key, shape):
    return settings.value * jax.random.normal(key, shape)


def from_table(key, shape):
    return settings.table[1] * jax.random.normal(key, shape)


def on_the_host(key, shape):
    z = jax.random.normal(key, shape, jnp.float32)
    value = np.float32(settings.value)
    return jax.pure_callback(lambda z: value * np.asarray(z), z, z, vmap_method="expand_dims")


model, unhashable = Model(), Unhashable({})


def set_value(value):
    settings.value = model.value = unhashable.scales["all"] = value
    settings.table = np.array([0.0, value])


def spread_study(population):
    design = {"sizes": [[4]], "distribution": [population]}
    return ja.Study(verb="describe", methods=["mean"], design=design, center="none", replications=128)


@pytest.mark.parametrize("population", [Spread(), unhashable, from_settings, model.draw, on_the_host])
def test_an_edited_population_is_noticed_in_memory_and_in_a_folder(population, tmp_path):
    study = spread_study(population)
    set_value(1.0)
    first = only(ja.simulate(study, tmp_path))
    assert only(ja.simulate(study, tmp_path)) == first
    set_value(3.0)
    close(only(ja.simulate(study))["rmse"], 3 * first["rmse"], rtol=1e-5)
    with pytest.raises(ja.InputError, match="different study.*the distribution .* changed"):
        ja.simulate(study, tmp_path)


def test_a_program_is_known_by_its_operations_and_constants_alone():
    def digest(function):
        return user_code.digest(function, KEY, (3,))

    def renamed(seed, dimensions):
        unused = "anything"  # noqa: F841
        return 2.0 * jax.random.normal(seed, dimensions)

    set_value(2.0)
    before = digest(from_table)
    assert digest(from_settings) == digest(renamed) == digest(model.draw)
    assert digest(on_the_host) != digest(on_the_host)
    settings.table[1] = 2.5
    assert digest(from_table) != before
    long = np.zeros(10_000, np.float32)
    before = user_code.digest(lambda x: jax.jit(lambda x: x + long)(x), long)
    long = np.where(np.arange(10_000) == 5000, 1e-9, long).astype(np.float32)
    assert user_code.digest(lambda x: jax.jit(lambda x: x + long)(x), long) != before


def test_an_edited_estimator_is_noticed_by_verbs_studies_and_direct_calls(tmp_path, compilations):
    test, groups = ja.BootstrapTest(model.estimate, n_resamples=19), skewed_groups((6, 6))
    study = ja.Study(
        verb="describe", methods=[model.estimate], design={"sizes": [[4]]}, center="none", replications=128
    )

    def figures():
        return [
            only(ja.anova(groups, method=test))["statistic"],
            float(test(groups, key=KEY).statistic),
            ja.anova_many(np.hstack(groups)[None], [0] * 6 + [1] * 6, method=test).to_records()[0]["statistic"],
            only(ja.simulate(study))["variance"],
            population_location("exponential", model.estimate) ** 2,
        ]

    set_value(1.0)
    first = figures()
    ja.simulate(study, tmp_path)
    compilations.clear()
    assert figures() == first
    assert not compilations
    set_value(2.0)
    close(figures(), 4 * np.array(first), rtol=1e-5)
    with pytest.raises(ja.InputError, match="differs in methods"):
        ja.simulate(study, tmp_path)


def test_an_unchanged_function_is_checked_without_tracing_the_whole_program():
    traces = []

    def program(function, x):
        user_code.note_call(function, x)
        traces.append(None)
        return function(x)

    jitted, estimate = programs.jit(program), model.estimate
    set_value(1.0)
    assert jitted(estimate, jnp.ones(3)) == 1
    before = len(traces)
    assert (jitted(estimate, jnp.zeros(3)), len(traces)) == (0, before)
    set_value(2.0)
    assert jitted(estimate, jnp.ones(3)) == 2


def test_edited_host_quantiles_and_learnt_weights_make_another_study(tmp_path):
    class Shifted(Distribution):
        def sample(self, key, shape, dtype):
            return jax.random.normal(key, shape, dtype)

        def quantile(self, u):
            return stats.norm.ppf(u) + settings.value

    class Weighted(eqx.Module):
        weights: jax.Array

        def __call__(self, x):
            return x @ self.weights.astype(x.dtype)

    study = spread_study(Shifted()).replace(methods=["median"], center="median")
    set_value(0.0)
    ja.simulate(study, tmp_path / "a")
    set_value(1.0)
    with pytest.raises(ja.InputError, match="population locations changed"):
        ja.simulate(study, tmp_path / "a")

    def weighted(first):
        method = ja.BootstrapTest(Weighted(jnp.array([first, 1 - first])), n_resamples=9)
        return ja.Study(methods=[method], design={"sizes": [[2, 2]]}, center="none", replications=1)

    ja.simulate(weighted(0.5), tmp_path / "b")
    with pytest.raises(ja.InputError, match="differs in methods"):
        ja.simulate(weighted(0.25), tmp_path / "b")


def test_a_released_folder_with_a_users_code_resumes_only_with_that_code(tmp_path):
    folder = shutil.copytree(recorded.FOLDER / "own-code", tmp_path / "results")
    stored = ja.load_results(folder).to_records()
    with pytest.raises(ja.InputError, match="no longer give the stored counts"):
        ja.simulate(recorded.with_own_code(sigma=0.7), folder)
    assert ja.load_results(folder).to_records() == stored
    longer = recorded.with_own_code(replications=384)
    resumed = ja.simulate(longer, folder)
    assert "256 stored replications" in resumed.warnings[0]
    assert column(resumed, "rejections") == column(ja.simulate(longer), "rejections")
    assert sorted(path.name for path in folder.glob("chunks/0/*"))[-1] == "256-384.json"
    assert not ja.simulate(longer, folder).warnings
    with pytest.raises(ja.InputError, match="the method mine changed"):
        ja.simulate(recorded.with_own_code(level=0.301, replications=384), folder)
