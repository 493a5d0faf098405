import numpy as np
import pandas as pd
import pytest

import msdask


def replicated(seed=0):
    """20 samples without a class difference, whose three replicates are nearly the same."""
    rng, samples = np.random.default_rng(seed), np.arange(60) // 3
    values = rng.normal(size=(20, 50))[samples] + rng.normal(0, 0.1, (60, 50))
    return pd.DataFrame(values), pd.DataFrame({"sample": samples, "group": samples % 2})


def test_replicates_do_not_lift_a_null_cohort_above_chance():
    def accuracy(values, design):
        result = msdask.cross_validate(values, design, "group", repeats=1, permutations=0)
        return result["cv"]["balanced_accuracy"]

    cohorts = [replicated(seed) for seed in range(15)]
    assert np.mean([accuracy(*each) for each in cohorts]) == pytest.approx(0.5, abs=0.09)
    values, design = cohorts[0]
    assert accuracy(values, design[["group"]]) > 0.85  # Taken as independent, they would.


def test_a_small_design_is_enumerated_with_a_warning():
    values, design = (table[:18] for table in replicated())
    with pytest.warns(UserWarning, match="only 3 samples"):
        cv = msdask.cross_validate(values, design, "group", repeats=1)["cv"]
    assert (cv["exact"], cv["permutations"], cv["samples"]) == (True, 19, 6)


@pytest.mark.parametrize(
    ("column", "settings", "message"),
    [
        ("grup", {}, "Did you mean 'group'"),
        ("group", {"selectr": "lasso"}, "selector"),
        ("group", {"selector": "ridge"}, "classify.selector"),
    ],
)
def test_wrong_arguments_are_named(column, settings, message):
    with pytest.raises(msdask.InputError, match=message):
        msdask.cross_validate(*replicated(), column, **settings)
