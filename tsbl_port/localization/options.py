"""The options of `locate`, as batches and the bridge pass them."""

from ..toolbox.options import Table
from ..utils import checks

OPTIONS: Table = {
    "positions": checks.numeric_array,
    "noise_cov": checks.numeric_array,
    "n_sources": checks.whole_number,
}
