import pandas as pd

from msdask.report.groups import grouping_factors, labelled


def test_a_missing_label_is_not_a_group():
    labels = pd.DataFrame(
        {"sample": list("abcde"), "sex": ["f", "m", "NA", "f", ""], "age": ["7", "NA", *"789"]}
    )
    assert grouping_factors(labels, []) == ["sex"]
    assert list(labelled(labels, "sex")["sample"]) == ["a", "b", "d"]
