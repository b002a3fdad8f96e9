"""What an observer has noted."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Observed(NamedTuple):
    times: NDArray[np.int64]
    columns: tuple[str, ...]
    values: NDArray[np.float64]  # [runs, times, columns]

    def frame(self) -> Any:
        import pandas

        runs, times, columns = self.values.shape
        index = {"run": np.arange(runs).repeat(times), "t": np.tile(self.times, runs)}
        return pandas.DataFrame(index | dict(zip(self.columns, self.values.reshape(-1, columns).T, strict=True)))
