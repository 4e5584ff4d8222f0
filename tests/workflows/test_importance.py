from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from ctxgui.core.prediction import Prediction
from ctxgui.features.table import Feature, FeatureTable
from ctxgui.workflows.evaluation.importance import measure


class FirstColumnOnly:
    features = SimpleNamespace(
        columns=tuple(
            Feature(name, "", name[0]) for name in ("a used", "b copy", "b noise", "b flat")
        ),
        sensors=("a", "b"),
    )

    def classify(self, table, smoothing):
        table = table.take(~np.isnan(table.values[:, 0]))
        second = table.values[:, 0] > 0
        return Prediction(table.starts, table.ends, np.column_stack([~second, second]) * 1.0)


@pytest.mark.parametrize("unknown", [0, 6])
def test_reliance_is_what_the_model_uses_and_separation_what_the_data_holds(unknown):
    generator, labels = np.random.default_rng(0), np.arange(400) % 2
    telling = 8 * labels - 4 + generator.standard_normal(400)
    values = np.column_stack([telling, telling, generator.standard_normal(400), np.full(400, 0.1)])
    values[:unknown, 0] = np.nan
    table = FeatureTable(np.zeros(400), np.ones(400), values.astype("f4"))
    found = measure(FirstColumnOnly(), table, labels)
    assert found.reliance[0] == pytest.approx(0.5, abs=0.07)
    assert not found.reliance[1:].any()
    assert found.sensors == {"a": found.reliance[0], "b": 0}
    expected = [stats.pearsonr(labels, values[:, column])[0] ** 2 for column in (1, 1, 2)]
    assert found.separation == pytest.approx([*expected, 0], abs=2e-3)
