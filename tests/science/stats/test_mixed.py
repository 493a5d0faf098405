import shutil
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from msdask import InputError, anova
from tests.benchmarks.harness import run_r
from tests.science.stats.cohorts import analyse, crossed, of_term, repeated, shared_noise

LMER = """
if (!suppressMessages(require(lmerTest))) quit()
d <- read.csv(commandArgs(TRUE)[1])
for (y in grep("^f", names(d), value=TRUE)) {
  m <- suppressMessages(lmer(d[[y]] ~ group * visit + dose + (1|subject), d))
  for (type in 1:3) write.table(cbind(y, type, anova(m, type=type)[3:5]), sep=",", col.names=FALSE)
}
"""


def test_matches_reference(shared):
    table = pd.read_csv(shared / "reference/mixed_input.csv")
    expected = pd.read_csv(shared / "reference/mixed_expected.csv")
    found = anova(table.filter(regex="^y"), table, "y ~ isolate + (1 | sample)")
    columns = ["statistic", "df1", "df2", "p", "var_sample", "var_residual"]
    assert_allclose(found[columns], expected.iloc[:, 1:], rtol=1e-4)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_unbalanced_split_plot_matches_lmertest(tmp_path):
    rng = np.random.default_rng(0)
    design = repeated(rng)
    design["dose"] = rng.random(len(design))
    noise = shared_noise(rng, design["subject"], 4) * [0, 0.7, 1, 10]
    values = pd.DataFrame(noise + rng.normal(size=noise.shape)).add_prefix("f")
    values.loc[::7, "f2"] = np.nan
    design.join(values).to_csv(tmp_path / "data.csv")
    if not (printed := run_r(LMER, tmp_path / "data.csv")):
        pytest.skip("lmerTest is not installed")
    names = ["term", "feature", "type", "df1", "df2", "statistic"]
    for ss_type, expected in pd.read_csv(StringIO(printed), names=names).groupby("type"):
        found = anova(values, design, "group * visit + dose + (1|subject)", ss_type)
        assert_allclose(found["statistic"], expected["statistic"], rtol=1e-3)
        # With several numerator df, the denominator's depend on how the hypothesis is written.
        assert_allclose(found["df2"], expected["df2"], rtol=1e-3 if ss_type == 1 else 1e-2)


def test_balanced_replicates_equal_their_means():
    rng = np.random.default_rng(2)
    samples = crossed(5, diet="abc")
    rows = samples.loc[samples.index.repeat(3)].reset_index(drop=True)
    values = 3 * shared_noise(rng, rows["sample"], 5) + rng.normal(size=(len(rows), 5))
    mixed, means = (analyse(values, rows, f, permutations=99) for f in ["diet+(1|sample)", "diet"])
    for table, columns in {
        "tests": ["statistic", "df2", "p", "p_perm", "effect"],
        "contrasts": ["effect_low", "df", "p"],
    }.items():
        assert_allclose(mixed[table][columns], means[table][columns], rtol=1e-6)


def test_one_row_per_group_is_ordinary_anova():
    design = crossed(4, diet="ab")
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 3)))
    found = anova(values, design, "diet + (1|sample)")
    assert_allclose(found["p"], anova(values, design, "diet")["p"])
    assert found["var_sample"].isna().all()


def test_identical_replicates_add_no_evidence():
    design = crossed(4, diet="ab")
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 3)))
    doubled = (pd.concat([table] * 2, ignore_index=True) for table in (values, design))
    assert_allclose(
        anova(*doubled, "diet + (1|sample)")["p"], anova(values, design, "diet")["p"], 1e-4
    )


def test_one_subject_per_group_is_refused():
    design = crossed(4, diet="ab").assign(subject=lambda rows: rows["diet"])
    with pytest.raises(InputError, match="Too few levels of 'subject'"):
        anova(pd.DataFrame(np.eye(8)), design, "diet + (1|subject)")


def test_holds_its_level_where_the_naive_test_does_not():
    rng = np.random.default_rng(3)
    rows = repeated(rng, visits=4)
    values = 1.5 * shared_noise(rng, rows["subject"], 3000) + rng.normal(size=(len(rows), 3000))
    naive = analyse(values, rows.drop(columns="subject"), "group * visit")
    assert (of_term(naive, "group")["p"] <= 0.05).mean() > 0.2
    result = analyse(values, rows, "group * visit", permutations=199)
    assert "(1|subject) was added" in result["cautions"][0]
    rates = (result["tests"].set_index("term")[["p", "p_perm"]] <= 0.05).groupby("term").mean()
    assert_allclose(rates, 0.05, atol=0.015)


def test_missing_visits_do_not_pass_for_a_group_effect():
    rng = np.random.default_rng(4)
    rows = repeated(rng, dropout=0)
    late = (rows["visit"] == "c").to_numpy()
    values = shared_noise(rng, rows["subject"], 1000) + rng.normal(size=(len(rows), 1000))
    values[late] += 10
    values[late & (rows["group"] == "control")] = np.nan
    tests = of_term(analyse(values, rows, "group + visit", permutations=199), "group")
    assert_allclose((tests[["p", "p_perm"]] <= 0.05).mean(), 0.05, atol=0.03)
