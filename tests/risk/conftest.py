import numpy as np
import pytest


@pytest.fixture(scope="session")
def sp500():
    """Daily returns in percent, 1999 to 2018, by date."""
    from arch.data import sp500

    return 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
