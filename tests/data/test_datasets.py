import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

import sv_jax as sv


def test_us_macro_is_its_source_on_a_quarterly_index():
    source = macrodata.load_pandas().data.drop(columns=["year", "quarter"])
    bundled = sv.datasets.us_macro()
    assert bundled.index.equals(pd.period_range("1959Q1", "2009Q3", freq="Q"))
    assert list(bundled) == list(source)
    np.testing.assert_array_equal(bundled, source)
