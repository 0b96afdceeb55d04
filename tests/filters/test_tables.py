import pytest
import pywt

from wcomp import Filter
from wcomp.filters.named import ORDERS


@pytest.mark.parametrize("series", ORDERS)
def test_the_tables_are_those_of_pywavelets(series):
    for name in (f"{series}{order}" for order in ORDERS[series]):
        assert Filter.parse(name).taps == pytest.approx(pywt.Wavelet(name).rec_lo, abs=1e-10)
