import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from tsbl_port import load_mat


@pytest.mark.filterwarnings("error")  # SciPy 1.18 warns unless it is told which sparse type to use
@pytest.mark.parametrize("value", [2.0, 2j])
def test_a_sparse_matrix_loads_without_a_warning(here, value):
    matrix = value * np.eye(3, 4)
    savemat("a.mat", {"S": sparse.csc_array(matrix)}, format="4")
    loaded = load_mat("a.mat")["S"]
    assert isinstance(loaded, sparse.csc_array) and np.array_equal(loaded.toarray(), matrix)
